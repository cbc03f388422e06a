import pytest

from ftla_core import InputError, Study, analyze
from ftla_core.units import Units


@pytest.mark.parametrize(
    ("unit", "time", "words"),
    [
        ("s", 3.3e-4, "330 μs"),
        ("ms", 0.9996, "1 ms"),
        ("ms", 2500, "2.5 s"),
        ("us", 0.5, "500 ns"),
        ("h", 0.5, "0.5 h"),
        ("", 0.5, "0.5"),
    ],
)
def test_a_duration_takes_the_prefix_that_suits(unit, time, words):
    assert Units({"t": unit}).duration(time) == words


def test_a_unit_for_no_state_is_refused():
    study = Study(system={"equations": "x' = -x"}, initial={"x": 1}, units={"y": "V"})
    with pytest.raises(InputError, match="units: 'y' is not a state"):
        analyze(study)
