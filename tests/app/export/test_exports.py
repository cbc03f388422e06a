"""Files written with no display: the report, tables and the results of the command line."""

import csv
import io
import json
import subprocess
import sys
from html.parser import HTMLParser

import numpy as np
import pytest
from click.testing import CliRunner
from models import study_of
from scipy.io import loadmat

from ftla_app import __version__
from ftla_app.cli import analyze as batch
from ftla_app.cli.entry import commands
from ftla_app.export import csv_parts
from ftla_app.figures import Column, Table
from ftla_core.storage import load

HOSTILE = "</title><script>alert(1)</script><img src='http://x' onerror=\"y\"> $\\frac$ &amp;"
STUDY = study_of(
    "_x' = -_x # </pre><script>\nλ' = -k*λ",
    [[1, 0], [2, 1]],
    parameters={"k": 9},
    name=HOSTILE,
    notes=HOSTILE,
)
WITHOUT_QT = "import sys; sys.modules['PySide6'] = None; import ftla_app.cli.entry as e; e.main()"


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture
def path(tmp_path):
    STUDY.save(tmp_path / "s.toml")
    return tmp_path / "s.toml"


def analyze(*arguments):
    return CliRunner().invoke(commands, ["analyze", *map(str, arguments)])


def test_out_and_report_need_no_qt_and_the_users_text_stays_text(path, tmp_path):
    flags = ["--out", tmp_path / "r.h5", "--report", tmp_path / "r.html", "--json"]
    run = subprocess.run(
        [sys.executable, "-c", WITHOUT_QT, "analyze", path, *flags], capture_output=True
    )
    assert (run.returncode, run.stderr) == (0, b"")
    assert (
        load(tmp_path / "r.h5")[1].analysis.diagnosis.gap
        == json.loads(run.stdout)["diagnosis"]["gap"]
    )
    page = Page((tmp_path / "r.html").read_text("utf-8"))
    assert page.texts.count(HOSTILE) == 3
    assert STUDY.to_toml().strip() in page.texts
    assert {
        f"Made by FTLA {__version__}.",
        "Two timescales, moderately apart",
        "Gap Δμ",
        "8",
    } < set(page.texts)
    assert not {"script", "link", "a", "iframe"} & {tag for tag, _ in page.tags}
    images = [attributes for tag, attributes in page.tags if tag == "img"]
    assert all(image["src"].startswith("data:image/svg+xml;base64,") for image in images)
    assert [image["alt"] for image in images[2:]] == [
        "The Jacobian", "Spectra", "Map", "Timescales", "Splitting", "Convergence", "Manifold",
        "Error",
    ]  # fmt: skip


def test_a_results_file_is_reused_and_converted(path, tmp_path, monkeypatch):
    first = analyze(path, "--json", "--out", tmp_path / "r.h5")
    monkeypatch.setattr(batch, "compute", None)
    assert analyze(tmp_path / "r.h5", "--json", "--out", tmp_path / "r.mat").stdout == first.stdout
    arrays = loadmat(tmp_path / "r.mat", simplify_cells=True)
    assert arrays["manifold"]["points"].tolist() == json.loads(first.stdout)["manifold"]["points"]


@pytest.mark.parametrize("equations", ["x' = log(-1 - x^2)\ny' = y", "x' = 0\ny' = 0", "x' = -x"])
def test_a_report_is_written_whatever_the_verdict(equations, tmp_path):
    study_of(equations, np.eye(2)[:, : equations.count("'")]).save(tmp_path / "s.toml")
    for name in ("r.mat", "r.h5"):
        assert analyze(tmp_path / "s.toml", "--out", tmp_path / name).exit_code == 0
    assert analyze(tmp_path / "r.h5", "--report", tmp_path / "r.html").exit_code == 0
    assert '<p class="no">' in (tmp_path / "r.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--out", "s.toml"], "also the file that is analysed"),
        (["--out", "a", "--report", "a"], "also the file for --out"),
        (["--report", "missing/r.html"], "there is no folder"),
        (["--out", "."], "a folder"),
    ],
)
def test_a_bad_target_is_refused_before_the_run(path, flags, words, monkeypatch):
    monkeypatch.chdir(path.parent)
    monkeypatch.setattr(batch, "compute", None)
    run = analyze(path, *flags)
    assert run.exit_code == 2 and words in run.stderr


def test_no_cell_of_a_table_is_a_formula():
    texts = ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1", "-2.5e-07", 'a,"b"\nc']
    numbers = np.array([-0.0, np.nan, np.inf, 0.1 + 0.2, -1e300, 1, 2])
    table = Table("", [Column("=head", texts), Column("two\nlines", numbers)])
    head, *rows = csv.reader(io.StringIO("".join(csv_parts(table))))
    assert head == ["'=head", "two lines"]
    assert [row[0] for row in rows] == ["'" + text for text in texts[:5]] + texts[5:]
    assert [row[1] for row in rows[:5]] == ["0.0", "", "", "0.30000000000000004", "-1e+300"]
