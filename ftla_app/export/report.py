"""One HTML file with the equations, settings, verdict and figures. It loads and runs nothing."""

import base64
from collections.abc import Iterable, Iterator, Sequence
from html import escape

import numpy as np

from ftla_app import __version__
from ftla_app.export.drawing import render
from ftla_app.figures import rates
from ftla_app.figures.cells import MapRequest, Quantity, cell_map, varying_first
from ftla_app.figures.convergence import convergence_plot, convergence_table
from ftla_app.figures.equations import typeset
from ftla_app.figures.error import error_plot
from ftla_app.figures.invariance import invariance_axes, invariance_plot, invariance_table
from ftla_app.figures.map import map_plot
from ftla_app.figures.overview import Overview, phase_table, suits_log_time
from ftla_app.figures.parts.figure_data import Subject
from ftla_app.figures.parts.plot import Plot
from ftla_app.figures.parts.scene import Stage
from ftla_app.figures.parts.table import Column, Table, manifold_table
from ftla_app.figures.space.manifold import Look, scene_of, slice_values
from ftla_app.figures.space.mesh import default_axes, varying_states
from ftla_app.figures.space.phase_plane import phase_plane
from ftla_app.figures.splitting import splitting_plots
from ftla_app.figures.sweep import sweep_plot, sweep_table
from ftla_app.text import sweep_wording, wording
from ftla_core.arrays import even_indices
from ftla_core.execution.context import Monitor
from ftla_core.workflow.results import Results

STAGE = "Writing the report"
MAX_ROWS = 40
MAX_STUDY_LINES = 400
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1f2328; background: #fff; max-width: 56em;
  margin: 2em auto; padding: 0 1em }
h2 { border-bottom: 1px solid #d0d4d9; margin-top: 1.8em }
img { display: block; max-width: 100%; margin: .5em 0 } img.figure { width: 100% }
pre { background: #f4f5f7; padding: .8em; white-space: pre-wrap; overflow-wrap: anywhere }
div { overflow-x: auto } table { border-collapse: collapse }
td, th { padding: .15em .7em; text-align: right; border-bottom: 1px solid #e4e6ea }
.notes { white-space: pre-line } .muted { color: #68707a } .warning { color: #8a6100 }
.yes, .weak, .no { font-size: 1.3em; font-weight: bold; color: #00875f }
.weak { color: #8a6100 } .no { color: #c84b00 }
"""
_HEADLINES = {"good": "yes", "warning": "weak", "bad": "no"}


def report_html(results: Results, monitor: Monitor) -> str:
    subject, study = Subject(results, results.analysis.diagnosis), results.analysis.study
    title = escape(study.name or "Finite-time Lyapunov analysis")
    body = []
    sections = (
        _verdict(subject),
        _timeline(subject),
        _model(subject),
        _spectra(subject, monitor),
        _subspaces(subject),
        _manifold(subject),
        _sweep(subject),
        _settings(subject),
    )
    for done, section in enumerate(sections):
        for part in section:
            monitor.report(STAGE, done / len(sections))
            body.append(part)
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{title}</title><style>{_STYLE}</style></head><body>\n<h1>{title}</h1>\n"
        + _paragraph(f"Made by FTLA {__version__}.", "muted")
        + _paragraph(study.notes.strip(), "notes")
        + "\n".join(body)
        + "\n</body></html>\n"
    )


def _verdict(subject: Subject) -> Iterator[str]:
    diagnosis = subject.diagnosis
    yield "<h2>Verdict</h2>"
    yield _paragraph(wording.headline(diagnosis), _HEADLINES[wording.tone(diagnosis)])
    yield from _paragraphs([*wording.answer(subject.analysis, diagnosis), diagnosis.reason])
    yield from _paragraphs(f"{line}." for line in wording.setting(diagnosis))
    yield from _paragraphs([*diagnosis.warnings, *subject.analysis.system.notes], "warning")
    labels, values = zip(*wording.figures(diagnosis), strict=True)
    yield _table(Table("", [Column("Figure", labels), Column("Value", values)]))
    yield from _paragraphs([wording.choices(diagnosis), diagnosis.t_f_reading])


def _timeline(subject: Subject) -> Iterator[str]:
    if (timeline := subject.analysis.timeline) is None:
        return
    yield "<h2>Timeline</h2>"
    if not subject.analysis.study.domain.is_phase:
        yield _paragraph(f"Along the one orbit from the start values: {timeline.summary()}")
    overview = Overview(timeline, suits_log_time(timeline))
    phase = subject.analysis.phase or timeline.default_phase
    yield _figure(overview.plots(subject.theme, phase), "Timeline")
    if timeline.phases:
        yield _table(phase_table(timeline))
    if timeline.totals:
        yield _paragraph(f"Conserved, and left out: {'; '.join(timeline.totals)}.")


def _model(subject: Subject) -> Iterator[str]:
    system = subject.analysis.system
    yield "<h2>Equations</h2>"
    for line in typeset(system):
        yield _image(line.svg, line.text) if line.svg else _paragraph(line.text, "muted")
    if system.parameters:
        values = np.array(list(system.parameters.values()))
        yield _table(
            Table(
                "", [Column("Parameter", list(system.parameters)), Column("Value", values, ".15g")]
            ),
            most=len(values),
        )


def _spectra(subject: Subject, monitor: Monitor) -> Iterator[str]:
    spectra, found = subject.analysis.spectra, rates.spectrum_rates(subject)
    yield "<h2>Spectra</h2>"
    yield _paragraph(
        f"Thin curves are single points; bold ones enclose all {len(spectra.points):,}. "
        + "Faster curves lie outside the picture. " * rates.leaves_out_fastest(found)
        + wording.estimates(spectra)
    )
    bounds = rates.spectrum_bounds(subject.diagnosis)
    yield _figure(
        rates.with_markers(subject, found, rates.rate_plots(subject.theme, found), bounds),
        "Spectra",
    )
    if len(subject.names) > 1 and len(spectra.points) > 1:
        across, up = varying_first(spectra.points)[:2]
        request = MapRequest(Quantity("gap"), (across, up), subject.diagnosis.split)
        cells = cell_map(subject.diagnosis.evidence, request, monitor)
        yield "<h2>Map</h2>" + _paragraph(wording.map_summary(cells, len(spectra.points)))
        yield _figure([map_plot(subject, cells)], "Map")


def _subspaces(subject: Subject) -> Iterator[str]:
    analysis = subject.analysis
    if analysis.convergence is None:
        return
    if bounds := rates.subspace_bounds(subject.diagnosis):
        found = rates.subspace_rates(subject)
        yield "<h2>Timescales</h2>"
        yield _figure(
            rates.with_markers(subject, found, rates.rate_plots(subject.theme, found), bounds),
            "Timescales",
        )
    yield "<h2>Splitting</h2>"
    yield _figure(splitting_plots(subject, varying_first(analysis.spectra.points)[0]), "Splitting")
    yield from _paragraphs(wording.splitting_checks(analysis, subject.diagnosis))
    yield "<h2>Convergence</h2>" + _figure([convergence_plot(subject)], "Convergence")
    yield _table(convergence_table(subject, analysis.study.diagnosis.accuracy))


def _manifold(subject: Subject) -> Iterator[str]:
    if (manifold := subject.analysis.manifold) is None:
        return
    yield "<h2>Manifold</h2>" + _paragraph(wording.manifold_summary(manifold))
    yield from _paragraphs(wording.manifold_doubts(manifold, subject.diagnosis), "warning")
    look = Look(default_axes(manifold))
    is_flat = len(subject.names) == 2
    yield _figure(
        [phase_plane(subject, look)] if is_flat else Stage(scene_of(subject, look)), "Manifold"
    )
    if held := slice_values(manifold, look):
        yield _paragraph(
            "At " + ", ".join(f"{subject.names[k]} = {v:.6g}" for k, v in held.items()) + "."
        )
    yield _table(manifold_table(manifold, subject.names))
    across = (varying_states(manifold) or manifold.chart.independent.tolist())[0]
    yield "<h2>Error</h2>" + _figure([error_plot(subject, across)], "Error")
    if manifold.invariance:
        yield "<h2>Invariance</h2>"
        yield _figure([invariance_plot(subject, invariance_axes(manifold))], "Invariance")
        yield _paragraph("The miss in percent, forward (+) and backward (−):")
        yield _table(invariance_table(subject))


def _sweep(subject: Subject) -> Iterator[str]:
    if (sweep := subject.analysis.sweep) is None:
        return
    yield "<h2>Sweep</h2>" + _paragraph(sweep_wording.summary(sweep))
    yield _paragraph(sweep_wording.fixed_bounds(sweep), "warning")
    yield _figure([sweep_plot(sweep, subject.analysis.study, subject.theme)], "Sweep")
    yield _table(Table("", sweep_table(sweep).columns[:-1]))  # the reasons are too long for a row


def _settings(subject: Subject) -> Iterator[str]:
    lines = subject.analysis.study.to_toml().splitlines()
    yield "<h2>Settings</h2>"
    if len(lines) > MAX_STUDY_LINES:
        half, left_out = MAX_STUDY_LINES // 2, len(lines) - MAX_STUDY_LINES
        lines = [*lines[:half], f"… {left_out:,} lines are left out …", *lines[-half:]]
    else:
        yield _paragraph("Saved as a .toml file, this text repeats the analysis.")
    yield "<pre>" + escape("\n".join(lines)) + "</pre>"


def _paragraph(text: str, look: str = "text") -> str:
    return f'<p class="{look}">{escape(text)}</p>' if text else ""


def _paragraphs(texts: Iterable[str], look: str = "text") -> list[str]:
    return [_paragraph(text, look) for text in texts]


def _image(svg: bytes, description: str, look: str = "formula") -> str:
    data = base64.b64encode(svg).decode()
    return (
        f'<img class="{look}" alt="{escape(description)}" src="data:image/svg+xml;base64,{data}">'
    )


def _figure(picture: Sequence[Plot] | Stage, description: str) -> str:
    return _image(render(picture, "svg"), description, "figure")


def _table(table: Table, most: int = MAX_ROWS) -> str:
    rows = even_indices(table.length, most).tolist()
    head = "".join(f"<th>{escape(column.heading)}</th>" for column in table.columns)
    body = "".join(
        "<tr>"
        + "".join(f"<td>{escape(column.shown(row))}</td>" for column in table.columns)
        + "</tr>\n"
        for row in rows
    )
    thinned = f"{len(rows)} of {table.length:,} rows." * (len(rows) < table.length)
    return f"<div><table><tr>{head}</tr>\n{body}</table></div>" + _paragraph(thinned, "muted")
