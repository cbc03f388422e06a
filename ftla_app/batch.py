"""An analysis with no window: from a file, to the terminal and to files."""

import contextlib
import os
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import click

from ftla_app.export import files
from ftla_app.export.as_json import to_json
from ftla_app.export.as_text import print_analysis
from ftla_core import InputError
from ftla_core.files.hdf5 import is_hdf5
from ftla_core.monitor import Monitor, Progress
from ftla_core.results.reading import load
from ftla_core.results.results import Results, compute
from ftla_core.results.writing import save_results


@dataclass(frozen=True)
class Wanted:
    as_json: bool = False
    curves: bool = False
    out: Path | None = None
    report: Path | None = None
    threads: int | None = None


def run_batch(path: Path, wanted: Wanted) -> None:
    study, results = load(path)
    _check_targets(path, wanted)
    with _progress_bar() as progress:
        monitor = Monitor(wanted.threads, progress)
        if results is None or results.analysis.study != study or not results.is_complete:
            try:
                *_, results = compute(study, None, monitor)
            except InputError as error:
                raise InputError(f"{path}: {error}") from None
        faults = _write_files(results, wanted, monitor)
    # Printed even if a file failed, so that a long run is not lost.
    if wanted.as_json or wanted.curves:
        click.echo(to_json(results.analysis, wanted.curves))
    else:
        print_analysis(results.analysis)
    if faults:
        raise click.ClickException("\n".join(faults))


def _check_targets(source: Path, wanted: Wanted) -> None:
    """Before the run, which may be long."""
    taken = {source.resolve(): "the file that is analysed"}
    if wanted.out and is_hdf5(source) and wanted.out.resolve() in taken:
        taken = {}  # results may be brought up to date in place
    for flag, target in (("--out", wanted.out), ("--report", wanted.report)):
        if target is None:
            continue
        place = target.resolve()
        if place in taken:
            raise InputError(f"{flag} {target}: this is also {taken[place]}. Choose another name")
        if place.exists() and not place.is_file():
            raise InputError(f"{flag} {target}: this is a folder or a device. Name a file")
        if not place.parent.is_dir():
            raise InputError(f"{flag} {target}: there is no folder {place.parent}")
        if not os.access(place.parent, os.W_OK):
            raise InputError(f"{flag} {target}: the folder cannot be written to")
        if place.suffix.lower() == ".toml":
            raise InputError(f"{flag} {target}: .toml is for studies. Choose another name")
        taken[place] = f"the file for {flag}"


def _write_files(results: Results, wanted: Wanted, monitor: Monitor) -> list[str]:
    def write_arrays(path: Path) -> None:
        if path.suffix.lower() == ".mat":
            files.save_matlab(path, results)
        else:
            save_results(path, results.analysis.study, results)

    writers: list[tuple[Path | None, Callable[[Path], None]]] = [
        (wanted.out, write_arrays),
        (wanted.report, lambda path: files.save_report(path, results, monitor)),
    ]
    faults = []
    for path, write in writers:
        try:
            if path:
                write(path)
        except OSError as error:
            faults.append(f"{path} could not be written: {error.strerror or error}")
    return faults


@contextlib.contextmanager
def _progress_bar() -> Iterator[Progress | None]:
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress as Bar

    with Bar(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Starting", total=1.0)
        yield lambda stage, done: bar.update(task, description=stage, completed=done)
