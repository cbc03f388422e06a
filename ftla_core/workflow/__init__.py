"""The stages in order, and what builds on a whole analysis: sweeps, suggestions and cost.

`cluster` is imported where it is needed.
"""

from ftla_core.workflow.analysis import Analysis, wants_manifold, with_sweep
from ftla_core.workflow.api import analyze, optimize, reduce_model, simulate, spectra, timeline
from ftla_core.workflow.computed_domain import (
    Simulated,
    has_start,
    same_timeline,
    try_timeline,
)
from ftla_core.workflow.cost import CostEstimate, estimate_cost
from ftla_core.workflow.reduction import (
    Reduction,
    answer_of,
    details_of,
    files_of,
    outcome_of,
    reduction_of,
    reduction_paths,
    save_reduction,
    source_of,
)
from ftla_core.workflow.results import Results, advised, compute
from ftla_core.workflow.simulation import GREATEST_TOLERANCE, LEAST_TOLERANCE
from ftla_core.workflow.suggestions import NO_REGION, Suggestion, at_phase, needs_suggestion
from ftla_core.workflow.sweep import Cell, Sweep, continued
from ftla_core.workflow.trajectories import (
    comparison_of,
    own_comparison,
    profile_of,
    tabulator_of,
    trajectory_of,
)
