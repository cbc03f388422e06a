import csv

import pytest
from commands import ftla, strict_json

from ftla_app.assets import example_path


def test_the_trajectory_is_printed_and_written(tmp_path):
    run = ftla("optimize", example_path("turnpike"), "--json", "--out", tmp_path / "path.csv")
    found = strict_json(run.stdout)
    assert found["cost"] == pytest.approx(6.72411381) and found["turnpike"]["x"] == 0
    assert found["names"] == {"states": ["x"], "costates": ["lambda_x"], "controls": ["u"]}
    heading, *rows = csv.reader((tmp_path / "path.csv").read_text("utf-8-sig").splitlines())
    assert heading == ["t", "x", "lambda_x", "u", "Hamiltonian"] and len(rows) == len(
        found["times"]
    )
    assert float(rows[0][2]) == found["costates"][0][0] == pytest.approx(2 * (2**0.5 - 1))
    text = " ".join(ftla("optimize", example_path("turnpike")).stdout.split())
    assert "necessary conditions" in text and "u = -lambda_x/2" in text.replace(
        "0.5*lambda_x", "lambda_x/2"
    )


def test_the_analysis_and_its_report_hold_it(tmp_path):
    run = ftla("analyze", example_path("climb"), "--json", "--report", tmp_path / "climb.html")
    assert strict_json(run.stdout)["optimum"]["states"][-1] == pytest.approx([1200, 0], abs=1e-9)
    assert "An optimal trajectory" in (tmp_path / "climb.html").read_text("utf-8")


def test_a_study_with_no_control_is_bad_input():
    run = ftla("optimize", example_path("spring"))
    assert run.exit_code == 2 and "[control]" in run.stderr and not run.stdout
