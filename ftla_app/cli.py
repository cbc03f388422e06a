"""The `ftla` command. Qt is imported only to open the window."""

import contextlib
import io
import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NoReturn

import click

from ftla_app import __version__
from ftla_app.assets import EXAMPLES, example_path

BAD_INPUT = 2
INTERRUPTED = 130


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


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
def window(file: Path | None) -> None:
    """Open the window on a study file."""
    from ftla_app import display

    if not display.exists():
        what = file or f"the first example, {EXAMPLES[0]}"
        click.echo(f"There is no display for the window. Analysing {what} here.\n", err=True)
        _analyze(file or example_path(EXAMPLES[0]), as_json=False, threads=None)
        return
    with _input_errors():
        from ftla_core import Study

        study = Study.load(file) if file else None
    if fault := display.qt_fault():
        raise click.ClickException(fault)
    from ftla_app.application import run

    raise click.exceptions.Exit(run(study, file))


@commands.command()
@click.argument("study", type=click.Path(path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print one object of strict JSON.")
@click.option(
    "--curves", is_flag=True, help="Print JSON, with values at every time for a few points."
)
@click.option("--threads", type=click.IntRange(min=1), metavar="N", help="Default: every core.")
def analyze(study: Path, as_json: bool, curves: bool, threads: int | None) -> None:
    """Run the whole analysis of a STUDY file. Needs no display."""
    _analyze(study, as_json or curves, threads, curves)


@commands.command()
@click.argument("name", required=False, type=click.Choice(EXAMPLES), metavar="[NAME]")
def examples(name: str | None) -> None:
    """List the examples, or print one as a study file."""
    import tomllib

    texts = {each: example_path(each).read_text(encoding="utf-8") for each in EXAMPLES}
    if name:
        click.echo(texts[name].encode(), nl=False)  # UTF-8 whatever the console's code page
        return
    for each, text in texts.items():
        click.echo(f"{each:14}{tomllib.loads(text)['name']}")


def _analyze(path: Path, as_json: bool, threads: int | None, curves: bool = False) -> None:
    import ftla_core
    from ftla_app.export.as_json import to_json
    from ftla_app.export.as_text import print_analysis

    with _input_errors():
        study = ftla_core.Study.load(path)
    with _input_errors(f"{path}: "), _progress_bar() as progress:
        analysis = ftla_core.analyze(study, threads=threads, progress=progress)
    if as_json:
        click.echo(to_json(analysis, curves))
    else:
        print_analysis(analysis)


@contextlib.contextmanager
def _input_errors(prefix: str = "") -> Iterator[None]:
    from ftla_core import InputError

    try:
        yield
    except InputError as error:
        raise _BadInput(f"{prefix}{error}") from None


@contextlib.contextmanager
def _progress_bar() -> Iterator[Callable[[str, float], None] | None]:
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Starting", total=1.0)
        yield lambda stage, done: bar.update(task, description=stage, completed=done)


def main() -> NoReturn:
    # The kernels are vectorized by hand: more optimization only doubles the first start's wait.
    os.environ.setdefault("NUMBA_OPT", "1")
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
    warmup = sys.modules.get("ftla_core.flow.warmup")
    if warmup and warmup.is_compiling():
        # The compiler cannot be interrupted, and an orderly shutdown under it can crash.
        sys.stdout.flush()
        os._exit(status)
    sys.exit(status)
