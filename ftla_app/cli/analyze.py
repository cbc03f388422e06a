"""An analysis with no window: from a file, to the terminal and to files."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import click

from ftla_app.cli.terminal import check_target, print_notices, progress_bar
from ftla_app.editing import edits
from ftla_app.export import files
from ftla_app.export.as_functions import function_paths, save_functions
from ftla_app.export.as_json import to_json
from ftla_app.export.as_text import print_analysis
from ftla_core import InputError, Study
from ftla_core.errors import ClusterError, blamed_on
from ftla_core.execution.checkpoints import Journal
from ftla_core.execution.context import Cluster, Monitor
from ftla_core.formats.hdf5 import is_hdf5
from ftla_core.formats.points import read_points
from ftla_core.formats.text import read_text
from ftla_core.reduction.tabulation import Tabulator
from ftla_core.storage.reading import load
from ftla_core.storage.writing import save_results
from ftla_core.study.problem import system_of
from ftla_core.workflow.analysis import with_sweep
from ftla_core.workflow.results import Results, advised, compute
from ftla_core.workflow.suggestions import needs_remedy

JOURNAL_SUFFIX = ".unfinished"


@dataclass(frozen=True)
class Wanted:
    as_json: bool = False
    curves: bool = False
    out: Path | None = None
    report: Path | None = None
    reduced: Path | None = None
    points: Path | None = None
    threads: int | None = None
    scheduler: str | None = None


def run_batch(path: Path, wanted: Wanted) -> None:
    study, results = load(path, print_notices)
    if wanted.points:
        study = _with_points(study, path, wanted.points)
    _check_targets(path, wanted)
    journal = _journal_beside(wanted.out) if wanted.out else None
    with _cluster_at(wanted.scheduler) as cluster, progress_bar() as progress:
        monitor = Monitor(wanted.threads, progress)
        monitor.journal, monitor.cluster = journal, cluster
        if results is None or results.analysis.study != study or not results.is_complete:
            with blamed_on(path):
                *_, results = compute(study, None, monitor)
        results = replace(results, analysis=with_sweep(results.analysis, monitor))
        is_text = not (wanted.as_json or wanted.curves)
        if is_text and needs_remedy(results.analysis.diagnosis):
            monitor.journal = None
            *_, results = results, *advised(results, monitor)
        faults = _write_files(results, wanted, monitor)
    if journal and not faults:
        journal.clear()
    # Printed even if a file failed, so that a long run is not lost.
    if is_text:
        print_analysis(results.analysis, results.remedies)
    else:
        click.echo(to_json(results.analysis, wanted.curves))
    if faults:
        raise click.ClickException("\n".join(faults))


def _journal_beside(out: Path) -> Journal:
    folder = out.with_name(out.name + JOURNAL_SUFFIX)
    journal = Journal(folder)
    if kept := len(journal.files()):
        click.echo(f"Resuming: {kept:,} finished blocks were found in {folder}.", err=True)
    return journal


@contextlib.contextmanager
def _cluster_at(address: str | None) -> Iterator[Cluster | None]:
    if address is None:
        yield None
        return
    from ftla_core.workflow.cluster import connected

    flag = f"--scheduler {address}"
    try:
        with contextlib.ExitStack() as stack:
            with blamed_on(flag):
                cluster = stack.enter_context(connected(address))
            yield cluster
    except ClusterError as error:
        raise click.ClickException(f"{flag}: {error}") from None


def _with_points(study: Study, source: Path, table: Path) -> Study:
    with blamed_on(source):
        system = system_of(study)
    with blamed_on(table):
        points = read_points(read_text(table, system.states), system.states, system.has_clock)
    return edits.with_points(study, points)


def _check_targets(source: Path, wanted: Wanted) -> None:
    """Before the run, which may be long."""
    taken = {source.resolve(): "the file that is analysed"}
    if wanted.out and is_hdf5(source) and wanted.out.resolve() in taken:
        taken = {}  # results may be brought up to date in place
    if wanted.points:
        taken[wanted.points.resolve()] = "the file of points"
    functions = function_paths(wanted.reduced) if wanted.reduced else []
    for flag, target in (
        ("--out", wanted.out),
        ("--report", wanted.report),
        *(("--reduced", path) for path in functions),
    ):
        if target is not None:
            check_target(flag, target, taken)
            taken[target.resolve()] = f"the file for {flag}"


def _write_files(results: Results, wanted: Wanted, monitor: Monitor) -> list[str]:
    def write_arrays(path: Path) -> None:
        if path.suffix.lower() == ".mat":
            files.save_matlab(path, results)
        else:
            save_results(path, results.analysis.study, results)

    writers: list[tuple[Path | None, Callable[[Path], None]]] = [
        (wanted.out, write_arrays),
        (wanted.report, lambda path: files.save_report(path, results, monitor)),
        (
            wanted.reduced,
            lambda path: save_functions(path, Tabulator(results.analysis, monitor).model()),
        ),
    ]
    faults = []
    for path, write in writers:
        try:
            if path:
                write(path)
        except OSError as error:
            faults.append(f"{path} could not be written: {error.strerror or error}")
        except (InputError, ClusterError) as error:
            faults.append(f"{path} was not written. {error}")
    return faults
