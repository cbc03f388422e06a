"""Domains: tables of points, Sobol samples, and long lists in a study file."""

import numpy as np
import pytest
from models import study_of

from ftla_core import InputError, Study
from ftla_core.formats import read_points, read_text
from ftla_core.study import point_count, problem_of, thinned

POINTS = [[1.5, -2.0], [0.001, 400.0]]


@pytest.mark.parametrize(
    "text",
    [
        "1.5\t-2\n1e-3\t400",
        "1.5, -2\r\n0.001, 400\r\n",
        "  1.5   −2\n\n.001 4E2",
        "y;x\n-2;1,5\n400;0,001",
        "1,5 -2\n0,001 400",
        '"x","y"\n"1,5",-2\n"0,001",400',
        "Run 3 of the test\n\nX (m)\tnote\tY [s]\n1.5\tfirst\t-2\n\t\t\n0.001\t\t400",
        "\tx\ty\t\n\t1.5\t-2\t\n\t0.001\t400\t",
        "# y x\n-2 1.5\n# 2 of 2\n400 0.001",
        "y,x\nm,s\n-2,1.5\n400,0.001",
        "\ufeff# exported\nx,y\n1.5,-2\n0.001,400",
    ],
)
def test_tables_as_spreadsheets_copy_them(text):
    assert read_points(text, ("x", "y")) == POINTS


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no numbers"),
        ("1\t2\t3", "line 1 has 3 values"),
        ("1\t2\n3", "line 2 has 1 values"),
        ("1\t2\n\t3", "line 2, column 1: the cell is empty"),
        ("1\t2\nnan\t3", "'nan' is not a finite number"),
        ("x,y\n#DIV/0!,2\n3,4", "line 2, column 1: '#DIV/0!'"),
        ("x,y\n#N/A,#N/A\n3,4", "line 2"),
        ("1\t1e999", "not a finite number"),
        ("x\tyy\n1\t2", "no column for the state 'y'. Did you mean 'yy'"),
        ("x\tx\ty\n1\t2\t3", "more than once"),
        ("1,234\t5", "decimals or thousands"),
        ("1,5\t2.5", "has a comma, but the table has decimal points"),
        ("1,5,2,5", "has 4 values"),
        ("1\t2\nx\ty\n3\t4", "line 2, column 1"),
    ],
)
def test_what_could_be_misread_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        read_points(text, ("x", "y"))


def test_a_clock_may_be_left_out_and_case_counts_where_it_must():
    assert read_points("1\n2", ("x", "t"), has_clock=True) == [[1, 0], [2, 0]]
    assert read_points("v,V\n1,2", ("V", "v")) == [[2, 1]]


def test_a_sobol_sample_has_one_point_in_each_slice_of_each_range():
    study = study_of("x' = 0\ny' = 0\nz' = 0", {"x": [0, 64, 2], "y": 7.0, "z": [-64, 0, 9]})
    x, y, z = problem_of(study.with_changes(domain={"sobol": 64})).domain.points.T
    assert np.sort(x).tolist() == np.sort(z + 64).tolist() == (np.arange(64) + 0.5).tolist()
    assert set(y) == {7}
    assert len(set(zip(x // 8, z // 8, strict=True))) == 64
    assert len(problem_of(study.with_changes(domain={"sobol": 5})).domain.points) == 5
    with pytest.raises(InputError, match="at least one state has a range"):
        study_of("x' = 0", [[0]]).with_changes(domain={"sobol": 4})


@pytest.mark.parametrize("states", [1, 3, 12])
def test_any_grid_can_be_thinned(states):
    table = study_of("", {f"x{k}": [0, 1, 900] for k in range(states)}).domain
    assert 100 < point_count(thinned(table, 400)) <= 400


def test_a_long_list_of_points_survives_saves_with_its_comments():
    rows = np.random.default_rng(0).normal(size=(20_000, 2)) * 1e-7
    study = Study.from_toml("# mine\n[system]\nequations = ''\n")
    for points in (rows, 2 * rows, rows[:3]):
        edited = study.with_changes(
            domain={"points": points.tolist()}, manifold={"at": points.tolist()}
        )
        study = Study.from_toml(text := edited.to_toml())
        assert study == edited and "# mine" in text


@pytest.mark.parametrize("page", ["cp1253", "utf-16", "utf-8-sig"])
def test_the_states_settle_the_code_page_of_a_header(tmp_path, page):
    (path := tmp_path / "p.csv").write_bytes("Run 3\r\nΩ (rad/s);θ\r\n1,5;2\r\n".encode(page))
    assert read_points(read_text(path, ("θ", "ω")), ("θ", "ω")) == [[2, 1.5]]
