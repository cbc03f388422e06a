"""An analysis for a person at a terminal."""

import numpy as np
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ftla_app import wording
from ftla_core import Analysis, Manifold

MAX_MANIFOLD_ROWS = 11


def print_analysis(analysis: Analysis) -> None:
    # Markup is off: names and notes are the user's text.
    console = Console(markup=False, highlight=False, emoji=False)
    diagnosis = analysis.diagnosis
    if analysis.study.name:
        console.print(_printable(analysis.study.name), style="bold")
    states = ", ".join(analysis.system.states)
    console.print(f"States: {states}. Points: {len(analysis.spectra.points):,}.")
    for note in analysis.system.notes:
        console.print(f"Note: {note}")
    colour = "green" if diagnosis.two_timescale else "red"
    console.print(f"\n{wording.headline(diagnosis)}", style=f"bold {colour}")
    console.print(diagnosis.reason)
    if diagnosis.fast_states:
        console.print(f"Fast states: {', '.join(diagnosis.fast_states)}.")
    for warning in diagnosis.warnings:
        console.print(f"Warning: {warning}", style="yellow")
    table = Table(box=None, show_header=False)
    for row in wording.figures(diagnosis):
        table.add_row(*row)
    console.print("", table, wording.choices(diagnosis))
    if analysis.manifold:
        _print_manifold(console, analysis.manifold, analysis.system.states)


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def _print_manifold(console: Console, manifold: Manifold, states: tuple[str, ...]) -> None:
    console.print(f"\n{wording.manifold_summary(manifold)}", style="bold")
    for line in (*manifold.notes, *wording.manifold_troubles(manifold)):
        console.print(line)
    table = Table(box=None)
    for name in (*states, "error", "status"):
        table.add_column(Text(name), justify="right", overflow="fold")
    count = len(manifold.points)
    rows = np.linspace(0, count - 1, min(count, MAX_MANIFOLD_ROWS)).round().astype(int)
    for k in rows:
        cells = [
            *(f"{value + 0.0:.7g}" for value in manifold.points[k]),
            f"{manifold.error[k]:.1e}",
        ]
        table.add_row(*(cell.replace("nan", "-") for cell in cells), manifold.status[k])
    console.print(table)
    if count > len(rows):
        console.print(f"{len(rows)} of {count:,} points shown; --json lists them all.")
