"""Fits the rest of a study to equations that are being typed.

Every fit starts from the study as it was before the typing, so a state that vanishes for a moment
loses none of its settings.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

from ftla_app import edits
from ftla_core import Study
from ftla_core.model.names import Names

# The editor was cleared, or typed over, if it ever held no more than this.
CLEARED_CHARACTERS = 1


@dataclass
class Retyping:
    before: Study
    states: tuple[str, ...]
    _was_cleared: bool = False
    _dropped: dict[str, float] = field(default_factory=dict)

    def note_text(self, equations: str) -> None:
        self._was_cleared |= len(equations.strip()) <= CLEARED_CHARACTERS

    def note_settings(self, study: Study) -> None:
        """The user has changed something else meanwhile, which must be kept."""
        model = {"system": self.before.system, "parameters": self.before.parameters}
        self.before = study.model_copy(update=model)

    def with_fitting_parameters(self, study: Study, names: Names) -> Study:
        """A new model sheds the old one's parameters, unless it uses them."""
        old, every = self.before.parameters, self._dropped | study.parameters
        needed = set(names.used) - {*names.states, *names.values}
        is_new = self._is_new_model(study, names.states)
        self._dropped = {k: v for k, v in every.items() if is_new and k in old and k not in needed}
        kept = {k: every[k] for k in (*old, *every) if k in every and k not in self._dropped}
        return study if kept == study.parameters else edits.with_parameters(study, kept)

    def with_fitting_settings(self, study: Study, states: Sequence[str]) -> Study:
        fitted = (
            edits.fitted_to(self.before, states)
            if self._is_new_model(study, states)
            else self.before
        )
        settings = {key: value for key, value in fitted if key not in ("system", "parameters")}
        return study.model_copy(update=settings)

    def _is_new_model(self, study: Study, states: Sequence[str]) -> bool:
        differs = study.system.equations.split() != self.before.system.equations.split()
        return set(states) - {"t"} != set(self.states) - {"t"} or (self._was_cleared and differs)
