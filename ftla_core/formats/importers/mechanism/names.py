"""The names and numbers in a reactor's equations."""

import re
from collections.abc import Iterable, Sequence

from ftla_core.model import CLOCK, FUNCTIONS, PI, free_name

_OWN = (
    "T P R M rho moles heat_release enthalpy energy log_volume arrhenius lindemann troe "
    "troe_shape log_center order cp7 h7 s7 cp9 h9 s9 species in rate when and or not"
)
_PREFIXES = ("", "n_", "c_", "cp_", "h_", "g_")


class Names:
    """A species keeps its name where that is free. Its other quantities add a prefix."""

    def __init__(self, species: Sequence[str]) -> None:
        taken = {CLOCK, *PI, *FUNCTIONS, *_OWN.split()}
        self._states: dict[str, str] = {}
        # Those that need no change choose first.
        for each in sorted(species, key=lambda each: _spelt(each) != each):
            clashes = {
                name.removeprefix(p) for p in _PREFIXES for name in taken if name.startswith(p)
            }
            self._states[each] = state = free_name(_spelt(each), clashes)
            taken.update(prefix + state for prefix in _PREFIXES)

    def state(self, species: str) -> str:
        return self._states[species]

    def __contains__(self, species: str) -> bool:
        return species in self._states


def _spelt(species: str) -> str:
    """CH2(S) is CH2_S, H3O+ is H3O_plus and OH* is OH_star."""
    words = re.sub("-$", "_minus", species).replace("+", "_plus").replace("*", "_star")
    name = re.sub("[^A-Za-z0-9]+", "_", words).strip("_")
    return name if name[:1].isalpha() else f"Y_{name}"


def figure(value: float) -> str:
    """To 15 digits, which drops the rounding of a change of units."""
    mantissa, exponent = f"{value:.14e}".split("e")
    if -4 <= int(exponent) < 6:
        return f"{value + 0.0:.15g}"
    return f"{mantissa.rstrip('0').rstrip('.')}e{int(exponent)}"


def figures(values: Iterable[float]) -> str:
    return ", ".join(map(figure, values))


def weighted_sum(parts: Iterable[tuple[float, str]]) -> str:
    terms = [
        f"{'-' if weight < 0 else '+'} {f'{figure(abs(weight))}*' * (abs(weight) != 1)}{name}"
        for weight, name in parts
        if weight
    ]
    return re.sub(r"^\+ |(?<=^-) ", "", " ".join(terms)) or "0"
