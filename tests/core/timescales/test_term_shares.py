"""Drivers, participation and importance, against the projector from eigenvectors."""

import numpy as np
import pytest
from commands import ftla, strict_json
from models import enzyme, started

from ftla_core import simulate, timeline


def shares(parts):
    return parts / np.abs(parts).sum()


def test_the_shares_of_a_linear_network_are_those_of_its_eigenvectors():
    equations = "f: A -> B; 900\nb: B -> A; 300\nout: B -> ; 2\nfeed: -> A; 1"
    study = started(equations, {"A": 1.0, "B": 0.0})
    (gap,) = timeline(study, until=2, at=[0.5]).moment_at(0.5).gaps
    matrix = np.array([[-1.0, 1, 0, 1], [1, -1, -1, 0]])
    gradients = np.array([[900.0, 0], [0, 300], [0, 2], [0, 0]])
    rates = gradients @ simulate(study, until=0.5).states[-1] + [0, 0, 0, 1]
    values, vectors = np.linalg.eig(matrix @ gradients)
    projector = np.outer(vectors[:, values.argmin()], np.linalg.inv(vectors)[values.argmin()])
    fast = projector @ matrix

    def found(named):
        return [named.get(name, 0.0) for name in ("f", "b", "out", "feed")]

    assert found(gap.drivers) == pytest.approx(shares(np.diag(gradients @ fast)), abs=1e-5)
    balance = shares(fast[0] * rates)
    balance *= np.sign(balance[np.abs(balance).argmax()])
    assert found(gap.participation) == pytest.approx(balance, abs=1e-5)
    for row, state in enumerate("AB"):
        slow = shares((matrix - fast)[row] * rates)
        assert found(gap.importance[state]) == pytest.approx(slow, abs=1e-4)


def test_the_shares_do_not_depend_on_a_states_unit():
    def gap_in(unit):
        equations = f"p = 80*y/{unit}\nq = 50x^2\nr = x\nx' = p - q - r\ny' = {unit}*(q - p)"
        return timeline(started(equations, {"x": 1.0, "y": 0.0}), until=3, at=[1]).moment_at(1).gaps

    (plain,), (scaled,) = gap_in(1), gap_in(1e7)
    assert len(plain.drivers) == 3
    for name in ("drivers", "participation"):
        ours, theirs = (list(getattr(gap, name).values()) for gap in (plain, scaled))
        assert np.abs(ours) == pytest.approx(np.abs(theirs), abs=1e-3)


def test_the_command_names_the_reactions(tmp_path):
    enzyme().save(path := tmp_path / "enzyme.toml")
    assert "Its rates are set by bind (" in ftla("timeline", path).stdout
    (moment,) = strict_json(ftla("timeline", path, "--at", 50, "--json").stdout)["moments"]
    (gap,) = moment["gaps"]
    substrate = simulate(enzyme(), until=50).states[-1, 1]
    assert gap["drivers"]["cat"] == pytest.approx(-4 / (5 * substrate + 10), rel=0.02)
    assert list(gap["participation"].values()) == pytest.approx([0.5, -0.5], abs=0.01)
    assert set(gap["importance"]) == set("ESCP")
