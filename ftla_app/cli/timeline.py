"""`ftla timeline`: what is fast, and when."""

import math
from pathlib import Path
from typing import Any

import click

from ftla_app.cli.options import FILE, UNTIL_HELP, input_errors
from ftla_app.cli.terminal import print_notices, progress_bar, warn_of_missing_start
from ftla_app.export import timeline_json
from ftla_core import InputError, timeline
from ftla_core.errors import blamed_on
from ftla_core.storage import load


@click.command()
@click.argument("file", type=FILE)
@click.option("--until", type=float, metavar="T", help=UNTIL_HELP)
@click.option("--at", metavar="T1,T2,…", help="Give the rates and the gaps at these times.")
@click.option("--json", "as_json", is_flag=True, help="Print one object of strict JSON.")
@click.option("--threads", type=click.IntRange(min=1), metavar="N", help="Default: every core.")
def command(file: Path, **options: Any) -> None:
    """Say what is fast, and when, along the orbit from the start of a study or a model."""
    with input_errors():
        run_timeline(file, **options)


def run_timeline(
    path: Path, until: float | None, at: str | None, as_json: bool, threads: int | None
) -> None:
    if until is not None and not 0 < until < math.inf:
        raise InputError(f"--until must be a positive time, not {until:g}")
    times = [] if at is None else [_time(word) for word in at.split(",")]
    study = load(path, print_notices)[0]
    with blamed_on(path), progress_bar() as progress:
        found = timeline(study, until=until, at=times, threads=threads, progress=progress)
    warn_of_missing_start(study, found.states)
    moments = [found.moment_at(time) for time in times]
    if as_json:
        click.echo(timeline_json(found, moments or found.moments))
    else:
        from ftla_app.export.as_text import print_timeline

        print_timeline(study, found, moments)


def _time(word: str) -> float:
    try:
        time = float(word)
    except ValueError:
        time = math.nan
    if not 0 <= time < math.inf:
        raise InputError(f"--at takes times from 0 on, such as 0.5,2,10, and {word!r} is none")
    return time
