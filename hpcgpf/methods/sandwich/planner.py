"""Plan each stage from the stages before it. A plan affects cost only, never the guarantee.

The plans take Var(ln W) to be c/sweeps, with c from the last stage, and compare all annealing lengths.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hpcgpf.confidence.betting import best_bet, mixture, samples_needed
from hpcgpf.methods.sandwich.legs import SURVEYED_TIMES, Cutter, Leg
from hpcgpf.methods.sandwich.path import Path, lingering
from hpcgpf.methods.sandwich.stage import BEST_EFFORT, MAIN, PILOT, Stage, delta_share
from hpcgpf.samplers.base import AnnealingKernel, BoundingChain

BEST_EFFORT_SECONDS = 40.0
"""Nominal core-seconds for a run that cannot reach ε: about as long as a user will wait unasked."""
USELESS_VARIANCE = 4.0
"""Above this Var(ln W) a few replicas hold all the weight, and c cannot be read from them."""
_BEST_EFFORT_GROWTH = 2
"""A later best effort may cost this many times all earlier ones, so a stop never finds it far from done."""
_PILOT_SHARE = 0.04
"""The last pilot costs at most this share of the stage that it prepares, and all of them twice that."""
_PILOT_REPLICAS = 128
"""They measure a variance to about an eighth, and the cost is flat that near the best length."""
_PILOTS_PER_HORIZON = 3
"""A single-site chain forgets its state within a small part of its horizon, so a pilot of a third of that
shows c, however large its variance. Longer ones would only keep the legs' many workers waiting."""
_FIRST_NARROW_PILOT = 16
"""Sweeps. Shorter pilots would save next to nothing of a large model's run, and each is a wait for all."""
_SWEEPS = np.unique(np.round(2 ** np.arange(0, 48, 0.125)))
"""The annealing lengths to choose from, 9% apart."""
_LARGEST_LOG_VARIANCE = 50
"""Keeps exp(Var(ln W)) finite. No such length is ever the best."""
_TASKS_PER_DIRECTION, _LONGEST_TASK_SECONDS = 48, 1.0
"""Blocks are batched to spare rank 0, but into enough tasks, and short enough, to spread and stop on time."""
_FREE_REPLICAS, _SECONDS_PER_REPLICA = 2**15, 1e-5
"""Each replica beyond the first figure is charged the second, for the checks and checkpoints it slows."""
_MOST_REPLICAS, _MOST_BEST_EFFORT_REPLICAS = 2**18, 2**17
"""A direction gets more only if that is the cheapest plan of all, since the run file keeps every weight."""
_ALIKE_COST, _ALIKE_WIDTH = 1.03, 1.05
"""Plans within these factors of the best differ by less than the pilot can tell."""
_FEWEST_BLOCKS = 4
"""A best effort has at least these, so that a few cores can share it and an early stop has a result."""
_WIDE_BLOCKS = 16
"""With this many in each direction, legs make tasks enough, and the last block overshoots by little."""
_NO_MARGIN = 1e-12
"""Stands for the margin of a length whose rounding uses it all up, and makes its cost prohibitive."""
_MOST_TASKS = 2**50
"""Keeps the counts of a hopeless plan within a 64-bit integer."""


@dataclass(frozen=True)
class Planner:
    kernel: AnnealingKernel
    coupling: BoundingChain | None
    horizon: int
    delta: float
    margin: float
    """How near each direction's bound must come to ln Z, its allowance for rounding included."""
    failure_rate: float
    rounding: float
    """The part of a stage's allowance that is not the kernel's or the bounding chain's."""
    inner_horizons: Sequence[int] | None
    """See `Cutter`. Empty if they are not known yet, and None if legs cannot start inside the path."""
    narrower: "Planner | None"
    """The same for narrow blocks, if the kernel has them. They serve pilots, and stages of few blocks."""

    def next_stage(self, stages: Sequence[Stage], best_effort: bool) -> Stage:
        """A longer pilot while pilots are cheap beside the stage that they suggest, and then that stage.

        `stages` are those so far. With `best_effort` the stage is sized to a budget, and not to ε.
        """
        if not stages:
            return self._pilot(stages, Path.even(_FIRST_NARROW_PILOT if self.narrower else 1))
        last, planned = stages[-1], self.sized_stage(stages, best_effort)
        pilot = self._pilot(stages, Path(2 * last.path.sweeps, planned.path.knots))
        cheap = pilot.seconds <= _PILOT_SHARE * planned.seconds
        needed = last.variance > USELESS_VARIANCE and not best_effort
        if planned.legs and last.path.sweeps * _PILOTS_PER_HORIZON >= self.horizon:
            return planned
        if last.kind == PILOT and (cheap or needed) and pilot.path.sweeps <= planned.path.sweeps:
            return pilot
        return planned

    def sized_stage(self, stages: Sequence[Stage], best_effort: bool) -> Stage:
        """The best stage to follow `stages`: the cheapest that reaches ε, or a `best_effort`."""
        last = stages[-1]
        knots, sweeps, log_variance = self._lengths(last)
        variance = _relative_variance(log_variance) + self.failure_rate
        delta = self.delta / 2 * delta_share(stages, pilot=False)
        block_seconds, block_steps = self._block_costs(sweeps, self.coupling)
        allowances = self._allowances(sweeps)
        if best_effort:
            spent = sum(s.tasks * s.task_seconds for s in stages if s.kind == BEST_EFFORT)
            budget = max(BEST_EFFORT_SECONDS, _BEST_EFFORT_GROWTH * spent)
            best, blocks = self._narrowest(budget, variance, allowances, delta, block_seconds)
            bets, bet_weights = mixture()
        else:
            margins = np.maximum(self.margin - allowances, _NO_MARGIN)
            best, blocks = self._cheapest(margins, variance, delta, block_seconds)
            bets, bet_weights = mixture(float(best_bet(margins[best], variance[best])))
        if self.narrower and blocks < _WIDE_BLOCKS:
            return replace(self.narrower.sized_stage(stages, best_effort), narrow=True)
        batch = max(1, int(min(blocks / _TASKS_PER_DIRECTION, _LONGEST_TASK_SECONDS / block_seconds[best])))
        stage = Stage(
            kind=BEST_EFFORT if best_effort else MAIN,
            path=Path(int(sweeps[best]), knots),
            horizon=self.horizon if self.coupling else 0,
            delta=delta,
            bets=bets,
            bet_weights=bet_weights,
            blocks_per_task=batch,
            expected_tasks=self._directions * math.ceil(min(blocks / batch, _MOST_TASKS)),
            task_seconds=float(batch * block_seconds[best]),
            task_steps=float(batch * block_steps[best]),
            expected_variance=float(log_variance[best]),
            allowance=self.allowance([int(sweeps[best])]),
        )
        return self._in_legs(stage)

    def allowance(self, sweeps: Sequence[int]) -> float:
        """What rounding can add to ln E[W], for a replica whose legs have these `sweeps`."""
        start = self.coupling.allowance(self.horizon) if self.coupling else 0.0
        return self.rounding + start + sum(map(self.kernel.allowance, sweeps))

    def _allowances(self, sweeps: np.ndarray) -> np.ndarray:
        """A forecast of `allowance` at each length."""
        ends = int(sweeps[0]), int(sweeps[-1])
        return np.interp(sweeps, ends, [self.allowance([end]) for end in ends])

    def _in_legs(self, stage: Stage) -> Stage:
        """The same stage with its path cut, if its tasks are few and long and their starts are cheap."""
        kernel, coupling = self.kernel, self.coupling
        if self.inner_horizons is None or coupling is None or stage.blocks_per_task > 1:
            return stage
        chain_sets = kernel.lanes / coupling.width
        cost = chain_sets * coupling.sweep_seconds / kernel.sweep_seconds
        # Until they are measured, horizons are taken to grow in proportion to the time.
        inner = (
            np.array(self.inner_horizons) if self.inner_horizons else self.horizon * np.array(SURVEYED_TIMES)
        )
        legs = Cutter(stage.path, self.horizon, inner, kernel.sweep_seconds, cost).legs(
            stage.expected_tasks // 2
        )
        if len(legs) == 2:
            return stage
        more_sweeps = (sum(leg.horizon for leg in legs) - self.horizon) / 2
        return replace(
            stage,
            legs=legs,
            task_seconds=stage.task_seconds + more_sweeps * chain_sets * coupling.sweep_seconds,
            task_steps=stage.task_steps + more_sweeps * kernel.lanes * coupling.sweep_steps,
            allowance=max(self.allowance(_sweeps_of(legs, forward)) for forward in (True, False)),
        )

    def noise(self, last: Stage) -> float:
        """The variance of the estimate after a nominal second of forward replicas of the best length."""
        _, sweeps, log_variance = self._lengths(last)
        seconds = self._block_costs(sweeps, None)[0] / self.kernel.lanes
        return float((_relative_variance(log_variance) * seconds).min())

    def _lengths(self, last: Stage) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The knots of the stage after `last`, the lengths that it may have, and Var(ln W) at each."""
        knots, gain = last.path.respaced(last.segment_variances)
        if self.coupling is None:
            knots, loss = lingering(knots)
            gain *= loss
        # After a stage that fell short, the same length is not worth trying again.
        shortest = (1 if last.kind == PILOT else 2) * last.path.sweeps
        sweeps = _SWEEPS[min(shortest, _SWEEPS[-1]) <= _SWEEPS]
        return knots, sweeps, gain * last.variance * last.path.sweeps / sweeps

    @property
    def _directions(self) -> int:
        return 2 if self.coupling else 1

    def _cheapest(
        self, margins: np.ndarray, variance: np.ndarray, delta: float, block_seconds: np.ndarray
    ) -> tuple[int, float]:
        """Which length reaches its margin soonest, and the blocks that each direction then needs."""
        lanes = self.kernel.lanes
        blocks = samples_needed(margins, variance, delta) / lanes
        # A stage runs whole blocks, so it overshoots by half of one on average.
        costs = (np.maximum(blocks, 0.5) + 0.5) * block_seconds
        costs += _SECONDS_PER_REPLICA * np.maximum(blocks * lanes - _FREE_REPLICAS, 0)
        # Of plans that cost alike the shortest leaves most to spread, until checks hold up rank 0.
        light = blocks <= max(_MOST_REPLICAS / lanes, blocks[costs.argmin()])
        best = int(np.argmax((costs <= _ALIKE_COST * costs.min()) & light))
        return best, float(blocks[best])

    def _narrowest(
        self,
        budget: float,
        variance: np.ndarray,
        allowances: np.ndarray,
        delta: float,
        block_seconds: np.ndarray,
    ) -> tuple[int, float]:
        """Which length gives the narrowest bound in `budget` seconds, and its blocks in each direction."""
        lanes, directions = self.kernel.lanes, self._directions
        blocks = np.minimum(budget / (directions * block_seconds), _MOST_BEST_EFFORT_REPLICAS / lanes)
        noise = -math.log(delta) / (blocks * lanes)
        widths = np.where(
            blocks * directions >= _FEWEST_BLOCKS, np.sqrt(2 * variance * noise) + noise + allowances, np.inf
        )
        # Of plans that look alike the longest is safest, as c grows with length on a rugged model.
        best = int(np.flatnonzero(widths <= _ALIKE_WIDTH * widths.min())[-1]) if widths.min() < np.inf else 0
        return best, float(blocks[best])

    def _pilot(self, stages: Sequence[Stage], path: Path) -> Stage:
        if self.narrower:
            return replace(self.narrower._pilot(stages, path), narrow=True)
        bets, bet_weights = mixture()
        block_seconds, block_steps = self._block_costs(np.array(path.sweeps, float), None)
        return Stage(
            kind=PILOT,
            path=path,
            delta=self.delta / 2 * delta_share(stages, pilot=True),
            bets=bets,
            bet_weights=bet_weights,
            expected_tasks=math.ceil(_PILOT_REPLICAS / self.kernel.lanes),
            task_seconds=float(block_seconds),
            task_steps=float(block_steps),
            allowance=self.allowance([path.sweeps]),
        )

    def _block_costs(
        self, sweeps: np.ndarray, coupling: BoundingChain | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Nominal seconds and steps of a block, averaged over the directions."""
        kernel = self.kernel
        seconds, steps = (sweeps + 1) * kernel.sweep_seconds, (sweeps + 1) * kernel.model.variables
        if coupling:
            seconds = seconds + self.horizon * coupling.sweep_seconds * kernel.lanes / coupling.width / 2
            steps = steps + self.horizon * coupling.sweep_steps / 2
        return seconds, steps * kernel.lanes


def _sweeps_of(legs: Sequence[Leg], forward: bool) -> list[int]:
    return [leg.sweeps for leg in legs if leg.forward == forward]


def _relative_variance(log_variance: np.ndarray) -> np.ndarray:
    """Of a log-normal weight."""
    return np.expm1(np.minimum(log_variance, _LARGEST_LOG_VARIANCE))
