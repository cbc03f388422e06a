"""The command line."""

import os
import signal
import subprocess
import sys

import pytest
from commands import ftla, strict_json
from models import example, study_of

from ftla_app.assets import EXAMPLES, example_path, resource
from ftla_app.cli import display
from ftla_core import Study


def test_examples_are_listed_and_print_as_study_files():
    assert {path.stem for path in resource("examples").iterdir()} == set(EXAMPLES)
    assert [line.split()[0] for line in ftla("examples").stdout.splitlines()] == list(EXAMPLES)
    assert Study.from_toml(ftla("examples", "spring").stdout) == example("spring")
    assert ftla("examples", "sprung").exit_code == 2


def test_json_holds_the_whole_analysis():
    run = ftla("analyze", example_path("davis-skodje"), "--json", "--threads", 1)
    result = strict_json(run.stdout)
    assert (run.exit_code, run.stderr, result["format"]) == (0, "", 1)
    assert result["states"] == ["x1", "x2"]
    assert result["spectra"]["points"][1] == [0, 0.25]
    assert result["spectra"]["backward"][0] == pytest.approx([3.168729105, 0.831270895])
    assert result["diagnosis"]["split"] == [1, 1, 0]
    assert result["manifold"]["points"][10] == pytest.approx([1, 0.5])


def test_a_failed_direction_is_null_and_the_other_is_kept(tmp_path):
    study_of("x' = x^2\ny' = -10y", [[2, 1]], diagnosis={"t_bar": 1.0}).save(tmp_path / "s.toml")
    run = ftla("analyze", tmp_path / "s.toml", "--json")
    result = strict_json(run.stdout)
    assert run.exit_code == 0
    assert (result["spectra"]["status"], result["spectra"]["forward"]) == (["escaped"], [None])
    assert result["spectra"]["backward"][0] == pytest.approx([10, -2.197224577])
    assert result["manifold"] is None


def test_many_points_are_counted_and_not_listed(tmp_path):
    box = {"x": [0, 1, 101], "y": [0, 1, 100]}
    study_of("x' = -x\ny' = -y", box, diagnosis={"t_bar": 0.1, "samples": 2}).save(tmp_path / "s")
    result = strict_json(ftla("analyze", tmp_path / "s", "--json").stdout)
    assert result["spectra"] == {"count": 10100, "failed": 0}


def test_the_text_report_keeps_a_name_as_text(tmp_path):
    example("spring", name="[bold]x[/bold]\x1b[2J").save(tmp_path / "s.toml")
    text = ftla("analyze", tmp_path / "s.toml").stdout
    assert text.startswith("[bold]x[/bold] [2J")
    for words in (
        "Two timescales",
        "5.637",
        "Warning",
        "25 limited",
        "Cone test",
        "fitted rate",
        "ILDM",
    ):
        assert words in text


def test_bad_input_exits_2_with_the_place(tmp_path):
    study_of("x' = -k2*x", [[1]]).save(tmp_path / "s.toml")
    for path, words in (
        (tmp_path / "s.toml", "column 7: 'k2'"),
        (tmp_path / "no", "cannot be read"),
    ):
        run = ftla("analyze", path)
        assert (run.exit_code, run.stdout) == (2, "")
        assert words in run.stderr
        assert str(path) in run.stderr


def test_with_no_display_the_first_example_is_analysed(monkeypatch):
    monkeypatch.setattr(display, "exists", lambda: False)
    run = ftla()
    assert run.exit_code == 0
    assert "no display" in run.stderr
    assert run.stdout.startswith(example(EXAMPLES[0]).name)


def test_analysing_never_imports_qt():
    script = (
        "import sys; from ftla_app.cli.entry import commands\n"
        "commands.main(['analyze', sys.argv[1]], standalone_mode=False)\n"
        "sys.exit('PySide6' in sys.modules)"
    )
    command = [sys.executable, "-c", script, example_path("davis-skodje")]
    run = subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONUTF8": "1"})
    assert (run.returncode, run.stderr) == (0, b"")


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_exits_130_without_a_traceback(tmp_path):
    study_of("x' = -x\ny' = -1e5y", [[1, 0]], diagnosis={"t_bar": 20.0}).save(tmp_path / "s.toml")
    script = (
        "import contextlib, signal; from ftla_app.cli import analyze, entry\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "analyze.progress_bar = lambda: contextlib.nullcontext(lambda t, f: print(t, flush=True))\n"
        "entry.main()"
    )
    command = [sys.executable, "-c", script, "analyze", tmp_path / "s.toml"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        next(line for line in process.stdout if line.startswith(b"Spectra"))
        process.send_signal(signal.SIGINT)
        errors = process.communicate(timeout=60)[1]
    assert process.returncode == 130
    assert b"Traceback" not in errors


def test_json_holds_the_checks_the_comparisons_and_the_curves():
    result = strict_json(ftla("analyze", example_path("davis-skodje"), "--curves").stdout)
    assert [each["label"] for each in result["alternatives"]] == [
        "ILDM",
        "CSP, 2 refinements",
        "QSSA",
        "FTLA, T = 0.2",
        "FTLA, T = 2",
    ]
    assert result["alternatives"][0]["exact_error"][10] == pytest.approx(1 / 24)
    assert result["convergence"]["fitted_rate"]["center"] == pytest.approx(2, abs=0.05)
    assert 0 < result["cones"]["angle"] < 2
    assert len(result["splitting"]["angles"]) == 105
    curves = result["curves"]
    assert curves["eigenvalues"][0] == [-3, -1]
    assert curves["forward"][0][-1] == result["spectra"]["forward"][0]
    assert len(curves["subspace_backward"][0]) == len(curves["times"]) == 60
