"""Threads, progress, cancelling and checkpoints for one computation."""

from ftla_core.execution.checkpoints import Checkpoints, source_digest
from ftla_core.execution.context import Cluster, ExecutionContext, Progress, quietly
from ftla_core.execution.leftovers import remove_leftovers
from ftla_core.execution.memo import Memo
