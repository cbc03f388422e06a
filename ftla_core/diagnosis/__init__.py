"""The three properties of a two-timescale set, the automatic choices, and the verdict."""

from ftla_core.diagnosis.choices import WANTED_TIME_CONSTANTS, choose, chosen_evidence
from ftla_core.diagnosis.cones import Cones, cone_test
from ftla_core.diagnosis.evidence import Evidence, Settings, failures_of
from ftla_core.diagnosis.findings import FREE_T_BAR, NARROW_ANGLE_DEGREES, Finding, name_state
from ftla_core.diagnosis.local import (
    Region,
    best_region,
    eigenvalue_splits,
    has_local_gap,
    local_bounds,
    local_splits,
)
from ftla_core.diagnosis.of_phase import evidence_on_arc, examine
from ftla_core.diagnosis.properties import FEW_TIME_CONSTANTS, Markers, Strength
from ftla_core.diagnosis.verdict import Diagnosis, diagnose
