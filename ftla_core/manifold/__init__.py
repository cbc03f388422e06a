"""Points of the center manifold and its neighbours, each with a status and an error."""

from ftla_core.manifold.as_domain import manifold_domain
from ftla_core.manifold.bvp import collocation
from ftla_core.manifold.chart import MAX_DEFAULT_POINTS, Chart, nearest, neighbour_pairs
from ftla_core.manifold.compute import compute_manifolds
from ftla_core.manifold.eigenspaces import local_bases
from ftla_core.manifold.folds import cuts_between
from ftla_core.manifold.formula import ExactManifold
from ftla_core.manifold.portrait import Portrait, portrait_of
from ftla_core.manifold.result import Manifold
from ftla_core.manifold.search import Found, Search
from ftla_core.manifold.seeding import locate
from ftla_core.manifold.settings import (
    DEFAULT_REFINEMENTS,
    DEFAULT_TOLERANCE,
    MAX_REFINEMENTS,
    METHODS,
    ManifoldSettings,
    check_dimension,
)
from ftla_core.manifold.status import PointStatus
