"""`ftla simulate`: one orbit, to the terminal and to a file."""

import json
from pathlib import Path

import click
import numpy as np

from ftla_app.export import files
from ftla_app.figures.table import Column, Table
from ftla_app.terminal import check_target, print_notices, progress_bar
from ftla_core.errors import blamed_on
from ftla_core.files.models import read_model
from ftla_core.files.problem import system_of
from ftla_core.files.schema import FORMAT
from ftla_core.files.text import is_model
from ftla_core.flow.simulation import Simulation
from ftla_core.flow.status import OrbitStatus
from ftla_core.model.system import System
from ftla_core.monitor import Monitor
from ftla_core.results.one_orbit import one_orbit
from ftla_core.results.reading import load


def run_simulation(path: Path, until: float, rtol: float, as_json: bool, out: Path | None) -> None:
    study, notices, _ = read_model(path) if is_model(path) else (load(path)[0], (), None)
    print_notices(notices)
    if out:
        check_target("--out", out, {path.resolve(): "the file that is simulated"})
    with blamed_on(path), progress_bar() as progress:
        system = system_of(study)
        orbit = one_orbit(study, until, rtol, Monitor(1, progress))
    own = system.states[: len(system.states) - system.has_clock]
    if unset := [name for name in own if name not in study.initial]:
        print_notices([f"[initial] has no {', '.join(unset)}, so the domain gives the start."])
    if out:
        _save(out, system, orbit)
    if orbit.status is not OrbitStatus.OK:
        raise click.ClickException(
            f"{path}: at t = {orbit.times[-1]:.10g} the orbit {orbit.status.meaning}."
        )
    initial, final = orbit.states[[0, -1]].tolist()
    if as_json:
        ends = {"states": system.states, "initial": initial, "final": final}
        click.echo(json.dumps({"format": FORMAT, **ends, "until": until}, allow_nan=False))
        return
    width = max(map(len, ("state", *system.states)))
    click.echo(f"{'state':{width}}  {'initial':>17}  {f'after {until:g}':>17}")
    for name, first, last in zip(system.states, initial, final, strict=True):
        click.echo(f"{name:{width}}  {first:17.10g}  {last:17.10g}")


def _save(path: Path, system: System, orbit: Simulation) -> None:
    columns = dict(zip(system.states, np.transpose(orbit.states), strict=True))
    columns = {"t": orbit.times} | columns  # a clock takes the place of the time
    try:
        files.save_table(path, Table("orbit", [Column(*each) for each in columns.items()]))
    except OSError as error:
        raise click.ClickException(f"{path} could not be written: {error.strerror}") from None
