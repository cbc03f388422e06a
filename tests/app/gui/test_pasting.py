import pytest
from driving import cell, labels
from models import started

MATLAB = """function dy = f(t, y)
  k = 40;
  dy = [-y(1); k*(y(1)^2 - y(2))];
end"""


def starts_shown(user):
    return [cell(user.window.states.table, k, 0) for k in range(len(user.document.states))]


@pytest.fixture
def typist(user):
    user.open(started("a' = -a", {"a": 1.0}))
    return user


def test_pasted_code_shows_what_was_understood_and_becomes_the_plain_form(typist):
    panel = typist.window.system
    assert panel.understood.isHidden()
    panel.editor.setPlainText(MATLAB)
    typist.wait_until(lambda: typist.document.states == ("y1", "y2") and typist.document.current)
    assert "MATLAB" in panel.understood.heading.text()
    assert "y1' = -y1" in panel.understood.lines.toPlainText()
    assert cell(panel.parameters, 0, 0) == "k"
    panel.typeset.setChecked(True)
    typist.wait_until(lambda: panel.preview.is_ready and len(panel.preview.sheet.lines) == 4)
    understood, starts = panel.understood.lines.toPlainText(), typist.document.starts
    typist.click(panel.understood.use)
    typist.wait_until(panel.understood.isHidden)
    assert panel.editor.toPlainText().strip() == understood
    assert typist.document.starts == starts
    typist.document.history.undo()
    assert panel.editor.toPlainText() == MATLAB


def test_a_start_that_is_typed_among_the_equations_is_the_start(typist):
    def retype(text, shown):
        typist.window.system.editor.setPlainText(text)
        typist.wait_until(lambda: not typist.document.parsing)
        assert starts_shown(typist) == shown

    retype("a' = -a\na(0) = -65", ["-65"])
    typist.fill_cell(typist.window.states.table, 0, 0, "3")
    assert "not at the -65" in typist.window.system.message.text()
    retype("a' = -a\na(0) = -70", ["-70"])
    typist.fill(typist.window.states.time_unit, "s")
    retype("a' = -a", ["-70"])


def test_events_are_marked_and_what_they_set_follows_its_slider(typist):
    text = "k = 2\nx' = -k*x\ny' = 300*(x - y)\nwhen x < 0.5: k = 0.1"
    typist.window.system.editor.setPlainText(text)
    typist.wait_until(lambda: len(typist.document.states) == 3 and typist.document.current)
    assert starts_shown(typist) == ["1", "1", "2"]
    assert "event" in labels(typist.window.overview.canvas)
    typist.fill_cell(typist.window.system.parameters, 0, 1, "4")
    typist.wait_until(lambda: not typist.document.parsing and typist.document.current)
    assert starts_shown(typist) == ["1", "1", "4"]
    assert typist.document.timeline.events[0] == pytest.approx(0.693147 / 4, rel=1e-5)
