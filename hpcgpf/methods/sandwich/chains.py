"""The chains that a worker derives from the model, and keeps in its workspace."""

import threading

from hpcgpf.methods.base import simplified
from hpcgpf.models.factor_graph import FactorGraph
from hpcgpf.parallel.task import MOVE_SECONDS, Workspace
from hpcgpf.samplers.base import AnnealingKernel, BoundingChain
from hpcgpf.samplers.choose import build_kernel
from hpcgpf.samplers.random_cluster import RandomCluster
from hpcgpf.samplers.soften import constraints
from hpcgpf.samplers.warm_up import WarmUp

SITE, BOND, WARM_UP, NONE = "site", "bond", "warm-up", "none"
"""The ways to start a reverse replica. The first two are coupling from the past, with a bounding chain."""
STARTED_BY = {
    SITE: "that a single-site bounding chain started",
    BOND: "that a random-cluster bounding chain started",
    WARM_UP: "that were warmed up under the given relaxation bound",
}
"""How a result's basis describes reverse replicas."""


def kernel(workspace: Workspace, beta: float) -> AnnealingKernel:
    """The fastest annealing kernel for the model at `beta`. Call it through `Workspace.get`."""
    return build_kernel(workspace.get(simplified, beta).model)


def narrow_kernel(workspace: Workspace, beta: float) -> AnnealingKernel | None:
    """The same in blocks of fewer replicas, if there is such a form. Call it through `Workspace.get`."""
    return workspace.get(kernel, beta).narrowed()


def chosen_kernel(workspace: Workspace, beta: float, narrow: bool) -> AnnealingKernel:
    """The kernel at `beta`, with `narrow` blocks only if it is known to have them."""
    found = workspace.get(narrow_kernel if narrow else kernel, beta)
    assert found is not None
    return found


def hard_constraints(workspace: Workspace, beta: float) -> FactorGraph:
    """What takes the kernel's softened model back to the true one. Call it through `Workspace.get`."""
    return constraints(workspace.get(simplified, beta).model)


def coupling(
    workspace: Workspace, beta: float, kind: str, time: float = 1.0, narrow: bool = False
) -> BoundingChain | None:
    """The bounding chain of this `kind` at `beta`, or None if the kind does not apply to the model.

    It is for π_t at t = `time` of the annealing path. A warm-up is for the path's end alone.
    With `narrow` it fits the narrow kernel's blocks.
    """
    return workspace.get(_build_coupling, beta, kind, time, narrow and kind == SITE)


def _build_coupling(
    workspace: Workspace, beta: float, kind: str, time: float, narrow: bool
) -> BoundingChain | None:
    chains = chosen_kernel(workspace, beta, narrow)
    if kind == SITE:
        return chains.site_coupling(time)
    if kind == BOND:
        return RandomCluster.of(chains.model_at(time))
    # The user's bound is for the true model. Its π is at most the softened one's times Z_soft/Z, so reverse
    # weights still have mean at most 1/Z.
    return WarmUp(workspace.get(simplified, beta).model) if kind == WARM_UP and time == 1 else None


def chosen_coupling(
    workspace: Workspace, beta: float, kind: str, time: float = 1.0, narrow: bool = False
) -> BoundingChain:
    """Like `coupling`, for a `kind` that is known to apply."""
    found = coupling(workspace, beta, kind, time, narrow)
    assert found is not None
    return found


def leg_coupling(workspace: Workspace, beta: float, kind: str, time: float, narrow: bool) -> BoundingChain:
    """Like `chosen_coupling`, but a thread keeps only its latest: tables for every leg would fill memory."""
    if time == 1:
        return chosen_coupling(workspace, beta, kind, time, narrow)
    latest = workspace.get(_latest_leg_coupling, beta, kind, narrow)
    if getattr(latest, "time", None) != time:
        latest.coupling, latest.time = _build_coupling(workspace, beta, kind, time, narrow), time
    return latest.coupling


def _latest_leg_coupling(workspace: Workspace, beta: float, kind: str, narrow: bool) -> threading.local:
    return threading.local()


def sweeps_per_move(sweep_seconds: float) -> int:
    """How many sweeps of `sweep_seconds` each fit in one move."""
    return max(1, int(MOVE_SECONDS / sweep_seconds))
