"""The `ftla` command. Qt is imported only to open the window."""

import contextlib
import gc
import io
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NoReturn

import click

from ftla_app import __version__
from ftla_app.assets import EXAMPLES, example_path, example_title

BAD_INPUT = 2
INTERRUPTED = 130
# At the default of 700, the collector takes a fifth of the time that the imports do.
COLLECTION_OBJECTS = 100_000
FILE = click.Path(path_type=Path, readable=False)
UNTIL_HELP = "How long to simulate. Default: the file's own time, or until it settles."


class _BadInput(click.ClickException):
    exit_code = BAD_INPUT


class _Commands(click.Group):
    """Lets `ftla` and `ftla FILE` stand for the hidden command that opens the window."""

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        word = args[0]
        if word not in self.commands and (Path(word).suffix or Path(word).exists()):
            return "window", window, args
        return super().resolve_command(ctx, args)


@click.group(
    cls=_Commands,
    invoke_without_command=True,
    subcommand_metavar="[FILE] | COMMAND [ARGS]...",
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, prog_name="ftla")
@click.pass_context
def commands(context: click.Context) -> None:
    """Finite-time Lyapunov analysis. With no command, opens the window on FILE or an example."""
    if context.invoked_subcommand is None:
        context.invoke(window, file=None)
    elif context.invoked_subcommand in ("analyze", "timeline", "simulate"):
        usual = gc.get_threshold()
        gc.set_threshold(COLLECTION_OBJECTS)
        context.call_on_close(lambda: gc.set_threshold(*usual))


@click.command()
@click.argument("file", type=FILE)
def window(file: Path | None) -> None:
    """Open the window on a study, a results file, or an XPPAUT or SBML model."""
    from ftla_app.cli import display

    if not display.exists():
        from ftla_app.cli.analyze import Wanted, run_batch

        what = file or f"the first example, {EXAMPLES[0]}"
        click.echo(f"There is no display for the window. Analysing {what} here.\n", err=True)
        with _input_errors():
            run_batch(file or example_path(EXAMPLES[0]), Wanted())
        return
    gc.disable()  # the window runs the collector itself, and the imports are quicker without it
    from ftla_core import InputError
    from ftla_core.storage.reading import load

    study, results, fault = None, None, ""
    notices: list[str] = []
    try:
        study, results = load(file, notices.extend) if file else (None, None)
    except InputError as error:
        if sys.__stderr__ is not None:
            raise _BadInput(str(error)) from None
        file, fault = None, f"The file cannot be opened.\n\n{error}"  # there is no terminal to tell
    _require_qt()
    from ftla_app.gui.application import run
    from ftla_app.gui.shell.file_actions import import_message

    raise click.exceptions.Exit(run(study, results, file, fault or import_message(notices)))


@commands.command()
@click.argument("study", type=FILE)
@click.option("--json", "as_json", is_flag=True, help="Print one object of strict JSON.")
@click.option(
    "--curves", is_flag=True, help="Print JSON, with values at every time for a few points."
)
@click.option("--out", type=FILE, metavar="RESULTS.h5", help="Save the results; .mat for MATLAB.")
@click.option("--report", type=FILE, metavar="FILE.html", help="Write a report with figures.")
@click.option("--reduced", type=FILE, metavar="NAME", help="Write NAME.csv, NAME.py and NAME.m.")
@click.option("--points", type=FILE, metavar="FILE.csv", help="A table of points as the domain.")
@click.option("--threads", type=click.IntRange(min=1), metavar="N", help="Default: every core.")
@click.option("--scheduler", metavar="ADDRESS", help="Compute on a trusted Dask cluster.")
def analyze(study: Path, **options: Any) -> None:
    """Run the whole analysis of a STUDY or a model, or reuse a results file. Needs no display."""
    from ftla_app.cli.analyze import Wanted, run_batch

    with _input_errors():
        run_batch(study, Wanted(**options))


@commands.command()
@click.argument("file", type=FILE)
@click.option("--until", type=float, metavar="T", help=UNTIL_HELP)
@click.option("--at", metavar="T1,T2,…", help="Give the rates and the gaps at these times.")
@click.option("--json", "as_json", is_flag=True, help="Print one object of strict JSON.")
@click.option("--threads", type=click.IntRange(min=1), metavar="N", help="Default: every core.")
def timeline(file: Path, **options: Any) -> None:
    """Say what is fast, and when, along the orbit from the start of a study or a model."""
    from ftla_app.cli.timeline import run_timeline

    with _input_errors():
        run_timeline(file, **options)


@commands.command()
@click.argument("file", type=FILE)
@click.option("--until", type=float, metavar="T", help=UNTIL_HELP)
@click.option("--rtol", type=float, default=1e-8, metavar="R", help="Tolerance. Default: 1e-8.")
@click.option("--json", "as_json", is_flag=True, help="Print one object of strict JSON.")
@click.option("--out", type=FILE, metavar="ORBIT.csv", help="Save the state at every step.")
def simulate(file: Path, **options: Any) -> None:
    """Follow one orbit of a study, an XPPAUT .ode file or an SBML file."""
    from ftla_app.cli.simulate import run_simulation

    with _input_errors():
        run_simulation(file, **options)


@commands.command()
@click.argument("file", type=FILE)
def convert(file: Path) -> None:
    """Print an XPPAUT .ode file or an SBML file as a study file."""
    from ftla_app.cli.terminal import print_notices
    from ftla_core.storage.reading import load

    with _input_errors():
        click.echo(load(file, print_notices)[0].to_toml().encode(), nl=False)


@commands.command("self-test")
@click.option("--screenshots", type=FILE, metavar="DIR", help="Save every view, light and dark.")
def self_test(screenshots: Path | None) -> None:
    """Check this installation: run every example through the real window."""
    from ftla_app.cli import display

    if not display.exists():
        raise click.ClickException(
            "There is no display for the window. Try: xvfb-run -a ftla self-test"
        )
    _require_qt()
    from ftla_app.gui.self_test import run_self_test

    with _input_errors():
        faults = run_self_test(screenshots, click.echo)
    if faults:
        raise click.ClickException("The self-test failed:\n" + "\n".join(faults))


@commands.command()
@click.argument("name", required=False, type=click.Choice(EXAMPLES), metavar="[NAME]")
def examples(name: str | None) -> None:
    """List the examples, or print one as a study file."""
    if name:
        # As bytes, so that it is UTF-8 whatever the console's code page.
        click.echo(example_path(name).read_text(encoding="utf-8").encode(), nl=False)
        return
    for each in EXAMPLES:
        click.echo(f"{each:18}{example_title(each)}")


def _require_qt() -> None:
    from ftla_app.cli import display

    if fault := display.qt_fault():
        raise click.ClickException(fault)


@contextlib.contextmanager
def _input_errors() -> Iterator[None]:
    from ftla_core import InputError

    try:
        yield
    except InputError as error:
        raise _BadInput(str(error)) from None


def main() -> NoReturn:
    # The kernels are vectorized by hand: more optimization only doubles the first start's wait.
    os.environ.setdefault("NUMBA_OPT", "1")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the workers already fill the cores
    if sys.stdout is None or sys.stderr is None:  # a windowed program on Windows
        sys.stdout = sys.stderr = Path(os.devnull).open("w", encoding="utf-8")  # noqa: SIM115
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a legacy code page has no Greek
    try:
        status = commands.main(prog_name="ftla", standalone_mode=False) or 0
    except click.ClickException as error:
        error.show()
        status = error.exit_code
    except (click.Abort, KeyboardInterrupt):
        status = INTERRUPTED
    warmup = sys.modules.get("ftla_core.integrate.warmup")
    if warmup and warmup.is_compiling():
        # The compiler cannot be interrupted, and an orderly shutdown under it can crash.
        sys.stdout.flush()
        os._exit(status)
    gc.freeze()  # or the last collection would walk all that the libraries have loaded
    sys.exit(status)
