"""The trial of a bounding chain: how many sweeps does it take to coalesce? Its states are discarded."""

import copy
import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import SeedSequence

from hpcgpf.kernels.random import new_generator
from hpcgpf.methods.sandwich.chains import chosen_coupling, sweeps_per_move
from hpcgpf.parallel.task import Progress, Task, Workspace
from hpcgpf.samplers.base import BoundingChain

REPLICAS = 64
"""The fewest replicas from which a horizon is chosen."""
_LOOKS_PER_DOUBLING = 32
"""Looking at the chains costs a sweep, so looks thin out. Coalescence is still timed to 1 part in 32."""
_MILESTONE_GROWTH, _STUCK_SHARE = 3, 0.9
"""Chains are stuck if tripling their sweeps leaves nine tenths of what was unknown."""
_TAIL_REPLICAS = 48
"""The slowest replicas, to which a geometric tail is fitted: enough to give its rate to a seventh."""


@dataclass(kw_only=True)
class TrialProgress(Progress):
    generator: np.ndarray
    chains: np.ndarray
    coalesced_at: np.ndarray
    """The sweep by which each replica had coalesced, or 0."""
    sweeps: int = 0
    milestone: int = 0
    unknown_at_milestone: int = 0
    paused: bool = False
    """It ended at `Trial.pause_at` with the outcome still open."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Trial(Task[TrialProgress]):
    """Runs bounding chains until all have coalesced, they are stuck, or `limit` sweeps are made."""

    progress_type = TrialProgress
    beta: float
    coupling: str
    time: float = 1.0
    """Of the annealing path."""
    narrow: bool = False
    """Whether the chains are those of the narrow kernel."""
    limit: int
    patience: int
    """Sweeps before the chains may be called stuck."""
    pause_at: float = math.inf
    """The sweeps that the pilots' budget pays for."""
    earlier: TrialProgress | None = None
    """The paused trial that this one goes on from."""

    def start(self, workspace: Workspace, seeds: SeedSequence) -> TrialProgress:
        if self.earlier is not None:
            return replace(copy.deepcopy(self.earlier), done=False, paused=False, steps={})
        coupling = self._chain(workspace)
        coalesced_at = np.zeros(coupling.width, np.int64)
        return TrialProgress(
            generator=new_generator(seeds), chains=coupling.start(), coalesced_at=coalesced_at
        )

    def move(self, workspace: Workspace, progress: TrialProgress) -> None:
        coupling = self._chain(workspace)
        sweeps = _sweeps_to_next_look(progress.sweeps, coupling.sweep_seconds)
        progress.chains = coupling.run(progress.chains, progress.generator, sweeps)
        progress.sweeps += sweeps
        progress.count("schedule", sweeps * coupling.sweep_steps * coupling.width)
        coalesced, unknown = coupling.coalesced(progress.chains)
        progress.coalesced_at[coalesced & (progress.coalesced_at == 0)] = progress.sweeps
        stuck = False
        if progress.sweeps >= _MILESTONE_GROWTH * progress.milestone:
            stalled = unknown > _STUCK_SHARE * progress.unknown_at_milestone
            stuck = stalled and progress.sweeps >= self.patience
            progress.milestone, progress.unknown_at_milestone = progress.sweeps, unknown
        decided = bool(coalesced.all()) or stuck or progress.sweeps >= self.limit
        next_look = progress.sweeps + _sweeps_to_next_look(progress.sweeps, coupling.sweep_seconds)
        progress.paused = not decided and next_look > self.pause_at
        progress.done = decided or progress.paused

    def _chain(self, workspace: Workspace) -> BoundingChain:
        return chosen_coupling(workspace, self.beta, self.coupling, self.time, self.narrow)


def _sweeps_to_next_look(sweeps: int, sweep_seconds: float) -> int:
    return min(1 + sweeps // _LOOKS_PER_DOUBLING, sweeps_per_move(sweep_seconds))


def choose_horizon(coalesced_at: np.ndarray, failure_rate: float) -> int:
    """Sweeps after which about `failure_rate` of the replicas are yet to coalesce.

    `coalesced_at` has the sweeps that those on trial took. Their tail is taken to be geometric.
    """
    knee = int(np.quantile(coalesced_at, 1 - min(0.5, _TAIL_REPLICAS / len(coalesced_at))))
    excess = coalesced_at[coalesced_at > knee] - knee
    tail = (len(excess) + 1) / (len(coalesced_at) + 1)
    survival = (excess.sum() - len(excess) + 1) / (excess.sum() + 2)
    return knee + max(0, math.ceil(math.log(failure_rate / tail) / math.log(survival)))
