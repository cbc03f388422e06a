"""Domains: tables of points, Sobol samples, and long lists in a study file."""

import contextlib
import csv
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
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
        "run,[x],[y] (mM)\nfirst run,1.5,-2\nsecond run,0.001,400\nTotal,1.501,398",
        "[x] (mM) [y] (mM)\n1.5 -2\n0.001 400\nMean 0.75 199",
        "date x y\n2024-01-05 10:30 1.5 -2\n6 Jan 2024 0.001 400",
        "id kind x y z\na b 1.5 -2 7\nc d 0.001 400 7",
        "x,y,note\n1.5,-2,a; b\n0.001,400,c; d",
        "x y note\n1.5 -2 fine, good\n0.001 400 bad, worse",
        "x;y\n1,5;-2\n0,001;400\nTotal: 2 rows",
        "id,x,y\na,1.5,-2\nA total,1.5,-2\nb,0.001,400\nB total,0.001,400\nAll totals,1.5,398",
        "id,x,y\na,1.5,-2\nb,0.001,400\n,1.501,398\nmin,0.001,-2\nmax,1.5,400",
        "id,x,y\nfree protein,1.5,-2\ntotal protein,0.001,400",
        "id,x,y\nmean,1.5,-2\nmax,0.001,400",
        "```csv\nx,y\n1.5,-2\n0.001,400\n```",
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
        ("run name x y z\na 1 2 3", "its columns are in doubt"),
        pytest.param("1," * 2_000_001, "more cells than the limit", id="wide"),
        pytest.param("1 2\r" * 400_001, "more lines than the limit", id="tall"),
        ("1,5,2,5", "has 4 values"),
        ("1\t2\nx\ty\n3\t4", "line 2, column 1"),
    ],
)
def test_what_could_be_misread_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        read_points(text, ("x", "y"))


LABELS = st.sampled_from(["first run", "b", "2024-01-05 10:30", "Jan 5, 2024", "a; b"])
NUMBERS = st.floats(-1e9, 1e9)


@given(
    st.lists(st.tuples(LABELS, NUMBERS, NUMBERS), min_size=1, max_size=5),
    st.permutations(range(3)),
    st.sampled_from("\t;, "),
    st.sampled_from(["", "Total", "Sum:", "Grand total", "Average"]),
)
def test_a_written_table_gives_back_its_points(rows, order, mark, summary):
    table = [("label", "[x]", "y"), *rows, *[(summary, 1.0, 2.0)] * bool(summary)]
    csv.writer(text := io.StringIO(), delimiter=mark).writerows(
        [r[k] for k in order] for r in table
    )
    assert read_points(text.getvalue(), ("x", "y")) == [[x, y] for _, x, y in rows]


@given(st.lists(st.sampled_from([*'xy12.,;\t \n\n"#[]()-e', "Total", "min", "nan"])).map("".join))
def test_any_table_gives_finite_points_or_an_error(text):
    with contextlib.suppress(InputError):
        points = np.array(read_points(text, ("x", "y")))
        assert points.shape[1:] == (2,) and np.isfinite(points).all()


def test_a_clock_may_be_left_out_and_case_counts_where_it_must():
    assert read_points("1\n2", ("x", "t"), {"t": 0.0}) == [[1, 0], [2, 0]]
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
