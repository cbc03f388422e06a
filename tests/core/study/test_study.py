"""Study files: reading, refusing, editing and saving."""

import os

import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import DATA, example

from ftla_core import InputError, Study, analyze

FORMAT_1 = DATA / "format-1.toml"
TEXT = FORMAT_1.read_text(encoding="utf-8")


def test_format_1_opens_whole_and_saves_unchanged():
    study = Study.load(FORMAT_1)
    assert study.to_toml() == TEXT
    analysis = analyze(study)
    assert (analysis.diagnosis.two_timescale, analysis.diagnosis.gap) == (True, 2)
    assert analysis.manifold.points[1] == pytest.approx([1, 0.4999395434], abs=1e-10)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_encodings_and_line_ends_make_no_difference(tmp_path, encoding):
    path = tmp_path / "study.toml"
    path.write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    assert Study.load(path) == Study.load(FORMAT_1)


def test_an_edit_keeps_comments_and_changes_only_its_key():
    edited = Study.load(FORMAT_1).with_changes(parameters={"gamma": 5.5}, diagnosis={"beta": None})
    assert edited.to_toml() == TEXT.replace("= 3  #", "= 5.5  #").replace("beta = 3.0\n", "")


def test_a_box_can_become_points_and_back():
    listed = Study.load(FORMAT_1).with_changes(domain={"box": None, "points": [[1, 2], [3, 4]]})
    boxed = example("spring", domain={"points": None, "box": {"x'": 1.0}, "scale": {"x1": 2.0}})
    for study in (listed, boxed):
        assert Study.from_toml(study.to_toml()) == study


NUMBERS = st.floats(allow_nan=False, allow_infinity=False)


@given(st.text(), st.text("x' =\n\"\\γ\t"), st.dictionaries(st.text("abγ'", min_size=1), NUMBERS))
def test_a_study_survives_a_save(name, equations, parameters):
    for start in (Study.load(FORMAT_1), Study(system={"equations": ""})):
        study = start.with_changes(
            name=name, system={"equations": equations}, parameters=parameters
        )
        assert Study.from_toml(study.to_toml()) == study


POSITIVE = st.floats(1e-300, 1e300)
RANGES = st.tuples(st.floats(0, 1), st.floats(2, 1e300), st.integers(2, 99))
ROWS = st.lists(st.tuples(NUMBERS, NUMBERS), min_size=1, max_size=3)
STATES = st.sampled_from(["x1", "x2", "x'", "θ"])
DOMAINS = st.one_of(
    st.fixed_dictionaries({"points": ROWS, "on_manifold": st.booleans()}),
    st.fixed_dictionaries({"orbit": st.just(True) | RANGES}),
    st.fixed_dictionaries(
        {
            "box": st.dictionaries(STATES, NUMBERS | RANGES),
            "scale": st.dictionaries(STATES, POSITIVE),
        }
    ),
)
MANIFOLDS = st.fixed_dictionaries(
    {},
    optional={
        "method": st.sampled_from(["ftla", "csp", "qssa"]),
        "refinements": st.integers(1, 3),
        "at": ROWS,
        "t_backward": POSITIVE,
    },
)


@given(DOMAINS, MANIFOLDS, st.dictionaries(STATES, NUMBERS))
def test_every_kind_of_domain_and_setting_survives_a_save(domain, manifold, initial):
    emptied = Study.load(FORMAT_1).with_changes(domain=None, manifold=None, initial=None)
    study = emptied.with_changes(domain=domain, manifold=manifold, initial=initial)
    assert Study.from_toml(study.to_toml()) == study


def test_a_failed_save_leaves_the_old_file_whole(tmp_path, monkeypatch):
    path = tmp_path / "study.toml"
    example("saddle").save(path)

    def full_disk(_):
        raise OSError("no space")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="no space"):
        example("spring").save(path)
    assert Study.load(path) == example("saddle")
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("t_bar =", "tbar =", "diagnosis.tbar: unknown key. Did you mean 't_bar'"),
        ("[system]", "[sytem]", "Did you mean 'system'"),
        ('kind = "center"', "samples = 3", r"belongs under \[diagnosis\]"),
        ("format = 1\n", "format = 2\n", "newer"),
        ("t_bar = 2.0", "t_bar = -1", "diagnosis.t_bar: must be greater than 0"),
        ("t_bar = 2.0", "t_bar = nan", "diagnosis.t_bar: must be a finite number"),
        ("t_bar = 2.0", "t_bar = true", "diagnosis.t_bar"),
        ("t_bar = 2.0", "t_bar = 2,0", "line 27"),
        ("t_c = 2.0", "t_c = 3.0", "t_c = 3 must not be later"),
        ("alpha = 1.0", "alpha = 4.0", "alpha = 4 must be less than beta"),
        ("[1, 1, 0]", "[1, 2, 0]", "adds up to 3"),
        ("[1, 1, 0]", "[2, 0, 0]", "center"),
        ("[0.0, 2.0, 9]", "[0.0, 2.0]", r"domain.box.x1: must be one number or \[low"),
        ("[0.0, 2.0, 9]", "[0.0, 2.0, 10000000000000]", "more than the limit"),
        ("x2 = 0.5", "x3 = 0.5", "'x3' is not a state"),
        ("x2 = 0.5", "", "range or a value for x2"),
        ("[[0.5], [1.0]]", "[[0.5], [1.0, 2.0]]", "row 2 of at"),
        ("[[0.5], [1.0]]", '[[0.5], ["a"]]', "manifold.at, item 2, item 1"),
        ("[-0.5, 1.0]", "[0.5, 1.0]", "a negative and a positive time"),
        ('"x1/(1 + x1)"', '"x1/(1 + x1"', "manifold.exact.x2: this '.' is never closed"),
        ('"x1/(1 + x1)"', '"x1*q"', "manifold.exact.x2: 'q' is not defined"),
        ('"x1/(1 + x1)"', '"x2"', "uses x2, but may use only x1"),
        ('"x1/(1 + x1)"', '"t"', "does not depend on t"),
        ('{ x2 = "x1', '{ x1 = "x1', "graph over x1"),
        ("x1' = -x1", "x1' = -x1)", r"line 1 of the equations \(line 8 of the file\), column 10"),
    ],
)
def test_faults_name_their_place(old, new, words):
    with pytest.raises(InputError, match=words):
        analyze(Study.from_toml(TEXT.replace(old, new)))


def test_building_a_study_in_python_raises_the_same_errors():
    with pytest.raises(InputError, match="Did you mean 't_bar'"):
        Study(system={"equations": "x' = -x"}, diagnosis={"tbar": 1})


SMALL = '''name = "{name}"
[system]
equations = """
x' = -{k}*x  # {name}
"""
[parameters]
"{k}" = 2.0
'''


@pytest.mark.parametrize(
    ("page", "name", "k"),
    [
        ("cp1252", "Modèle à deux échelles – 5 °C", "débit"),
        ("cp1252", "plain", "µ"),
        ("cp1251", "Модель с двумя масштабами времени", "k"),
        ("cp932", "二つの時間スケールを持つモデルの表", "k"),
    ],
)
def test_windows_code_pages_give_the_clean_study(tmp_path, page, name, k):
    text = SMALL.format(name=name, k=k)
    (path := tmp_path / "study.toml").write_bytes(text.encode(page))
    assert Study.load(path) == Study.from_toml(text)


def test_a_name_that_depends_on_the_code_page_is_refused(tmp_path):
    (path := tmp_path / "study.toml").write_bytes(SMALL.format(name="", k="γ").encode("cp1253"))
    with pytest.raises(InputError, match=r"line 1 of the equations.*code page"):
        Study.load(path)


def test_letter_case_and_odd_spaces_make_no_difference_and_survive_a_save():
    text = TEXT.replace("[diagnosis]", "[Diagnosis]").replace("t_bar =", "T_BAR\u00a0=")
    text = text.replace("x2 = 0.5", "X2 = 0.5").replace('"center"', '"Center"')
    study = Study.from_toml(text)
    assert study == Study.load(FORMAT_1)
    edited = study.with_changes(diagnosis={"t_bar": 4.0})
    assert "T_BAR = 4.0" in edited.to_toml()
    assert Study.from_toml(edited.to_toml()) == edited


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("My model\n" + TEXT, "start it with #"),
        (TEXT.replace("t_bar = 2.0", "t_bar = 2,5"), "decimals with a point"),
        (TEXT.replace('"center"', "“center”"), "straight quotes"),
        (TEXT.replace("t_bar = 2.0", "t_bar = 2.0\nT_bar = 3.0"), "two letter cases"),
        ("a." * 100_000 + "b = 1", "too long"),
        ("a = " + "[" * 100_000, "nested"),
        ("", "empty"),
        (
            TEXT.replace("2.0, 9]", "2.0, 4000000]").replace("samples = 60", "samples = 300"),
            "points × 300 samples",
        ),
    ],
    ids=lambda text: text[:20],
)
def test_slips_and_excesses_are_named(text, words):
    with pytest.raises(InputError, match=words):
        analyze(Study.from_toml(text))
