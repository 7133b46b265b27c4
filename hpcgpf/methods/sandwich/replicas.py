"""Forward and reverse annealed importance sampling. Reverse chains start from exact samples.

A forward replica starts from π₀ and is annealed to the target, and its weight has mean Z. A reverse one
starts where a bounding chain has coalesced (coupling from the past, with a horizon that is fixed
beforehand) and is annealed back, and its weight has mean at most 1/Z.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.random import SeedSequence

from hpcgpf.confidence.betting import add_down
from hpcgpf.kernels.random import new_generator
from hpcgpf.methods.base import simplified
from hpcgpf.methods.sandwich import chains
from hpcgpf.methods.sandwich.legs import Leg
from hpcgpf.methods.sandwich.path import Path, segment_variances
from hpcgpf.parallel.task import Phase, Progress, Task, Workspace
from hpcgpf.samplers.base import AnnealingKernel, BoundingChain


@dataclass(kw_only=True)
class Block:
    """A block of replicas on its way."""

    state: np.ndarray
    increments: np.ndarray
    """Of ln W, as (segments, replicas)."""
    coalesced: np.ndarray
    """For each replica that has its start, whether it is a valid one."""
    bounds: np.ndarray | None = None
    """The bounding chains of the replicas that are next to get their start."""
    sweeps: int = 0
    """Of `bounds` while there are any, and then of `state`."""


@dataclass(kw_only=True)
class ReplicasProgress(Progress):
    generator: np.ndarray
    block: Block | None = None
    log_weights: np.ndarray = field(default_factory=lambda: np.zeros(0))
    """Of the finished blocks."""
    variance: float = 0.0
    """Of ln W on the softened model, averaged over the blocks."""
    segment_variances: np.ndarray

    def joined(self, leg: "ReplicasProgress") -> "ReplicasProgress":
        """These finished replicas, each continued by its namesake in the next `leg`."""
        return replace(
            self,
            log_weights=add_down(self.log_weights, leg.log_weights),
            variance=self.variance + leg.variance,
            segment_variances=self.segment_variances + leg.segment_variances,
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class Replicas(Task[ReplicasProgress]):
    """Some blocks in a row, along one `leg` of `path`, which may be the whole of it."""

    progress_type = ReplicasProgress
    beta: float
    path: Path
    leg: Leg
    blocks: int
    narrow: bool
    """Whether they are the narrow kernel's."""
    phase: Phase
    coupling: str
    """The kind of bounding chain that starts the leg, if it has a horizon."""

    def start(self, workspace: Workspace, seeds: SeedSequence) -> ReplicasProgress:
        return ReplicasProgress(
            generator=new_generator(seeds), segment_variances=np.zeros(len(self.path.cuts) - 1)
        )

    def move(self, workspace: Workspace, progress: ReplicasProgress) -> None:
        kernel = chains.chosen_kernel(workspace, self.beta, self.narrow)
        if progress.block is None:
            increments = np.zeros((len(progress.segment_variances), kernel.lanes))
            progress.block = Block(state=kernel.blank(), increments=increments, coalesced=np.zeros(0, bool))
        block = progress.block
        if len(block.coalesced) == kernel.lanes:
            self._anneal(kernel, block, progress)
            if block.sweeps == self.leg.sweeps:
                self._finish(workspace, kernel, block, progress)
        elif self.leg.first == 0:
            block.state = kernel.draw(progress.generator, block.increments[0])
            block.coalesced = np.ones(kernel.lanes, bool)
            progress.count(self.phase, kernel.lanes * kernel.model.variables)
        else:
            self._couple(self._coupling(workspace), kernel, block, progress)

    def _coupling(self, workspace: Workspace) -> BoundingChain:
        time = float(self.path.times(np.array(self.leg.first)))
        return chains.leg_coupling(workspace, self.beta, self.coupling, time, self.narrow)

    def _couple(
        self, coupling: BoundingChain, kernel: AnnealingKernel, block: Block, progress: ReplicasProgress
    ) -> None:
        # Every chain runs for the whole horizon. Stopping one when it coalesces would bias its state.
        sweeps = min(self.leg.horizon - block.sweeps, chains.sweeps_per_move(coupling.sweep_seconds))
        bounds = coupling.start() if block.bounds is None else block.bounds
        block.bounds = coupling.run(bounds, progress.generator, sweeps)
        block.sweeps += sweeps
        progress.count(coupling.phase, sweeps * coupling.sweep_steps * coupling.width)
        if block.sweeps == self.leg.horizon:
            kernel.put(block.state, len(block.coalesced), coupling.values(block.bounds, progress.generator))
            block.coalesced = np.r_[block.coalesced, coupling.coalesced(block.bounds)[0]]
            block.bounds, block.sweeps = None, 0

    def _anneal(self, kernel: AnnealingKernel, block: Block, progress: ReplicasProgress) -> None:
        leg, step = self.leg, 1 if self.leg.forward else -1
        here = leg.first + step * block.sweeps
        segment, cut = self.path.next_cut(here, leg.forward)
        sweeps = min(abs(cut - here), leg.sweeps - block.sweeps, chains.sweeps_per_move(kernel.sweep_seconds))
        times = self.path.times(here + step * np.arange(sweeps + 1))
        block.state = kernel.anneal(block.state, progress.generator, times, block.increments[segment])
        progress.count(self.phase, sweeps * kernel.lanes * kernel.model.variables)
        block.sweeps += sweeps

    def _finish(
        self, workspace: Workspace, kernel: AnnealingKernel, block: Block, progress: ReplicasProgress
    ) -> None:
        leg, log_weights = self.leg, block.increments.sum(axis=0)
        # A start that failed is any state, and may break constraints. Its weight would mislead the planner.
        measured = block.increments[:, block.coalesced] if block.coalesced.sum() > 1 else block.increments
        progress.variance += float(measured.sum(axis=0).var(ddof=1)) / self.blocks
        progress.segment_variances += segment_variances(measured) / self.blocks
        if 0 in (leg.first, leg.last):
            for term in (kernel.log_z_start, workspace.get(simplified, self.beta).log_scale):
                log_weights = add_down(log_weights, term if leg.forward else -term)
        if 0 < leg.first < self.path.sweeps:
            # The stage's allowance has only the last time's bounding chain, which rank 0 keeps.
            log_weights = add_down(log_weights, -self._coupling(workspace).allowance(leg.horizon))
        if (
            leg.last == self.path.sweeps
            and (hard := workspace.get(chains.hard_constraints, self.beta)).groups
        ):
            log_weights = add_down(log_weights, -hard.energy(kernel.values(block.state).T))
        # A replica that did not coalesce counts, with weight 0. Dropping it would bias the bound.
        progress.log_weights = np.r_[progress.log_weights, np.where(block.coalesced, log_weights, -np.inf)]
        progress.block = None
        progress.done = len(progress.log_weights) == self.blocks * kernel.lanes
