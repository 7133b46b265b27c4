"""Legs: independent pieces of an annealing path, so that a few long replicas can fill many workers.

A leg starts from its own exact sample, where a bounding chain has coalesced, and has the weight 0 if it has
not. So its weight has mean at most Z_last/Z_first, and the product of one replica from each leg is a replica
for the whole path. How the path is cut affects cost only.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from hpcgpf.methods.sandwich.path import Path

SURVEYED_TIMES = (0.2, 0.45, 0.7)
"""Where the bounding chain is tried before a path is cut. Between them ln(horizon) is interpolated."""
MOST_LEGS = 32
"""In each direction. Their chances of failing to coalesce add up, so each is planned for a share."""
_COUPLING_SHARE = 0.3
"""The most that the legs' own bounding chains may add to a stage's work, which one core pays for in full."""
_FEW_TASKS, _SMALL_SHARE = 180, 0.03
"""So many tasks keep a hundred workers busy. Further legs may add only this much smaller share."""
_SHORTEST_STAGE_SECONDS = 4.0
"""Nominal. One core ends a shorter stage before a cluster has started."""
_SHORTEST_LEG_SECONDS = 0.025
"""Nominal. Rank 0 takes a hundredth of this to hand out a task."""
_ENOUGH_TASKS = 512
"""A stage that has this many tasks fills a cluster as it is."""
_LENGTH_STEP = 1.05
"""The factor between the costs of a leg that are tried."""


@dataclass(frozen=True)
class Leg:
    """From sweep `first` of a path to sweep `last`, which is the earlier one in a reverse leg."""

    first: int
    last: int
    horizon: int
    """Sweeps of the bounding chain that starts it; 0 at the path's beginning, which is drawn directly."""

    @property
    def forward(self) -> bool:
        return self.last > self.first

    @property
    def sweeps(self) -> int:
        return abs(self.last - self.first)


def uncut(path: Path, horizon: int) -> list[Leg]:
    """The whole `path` as one forward and one reverse leg."""
    return [Leg(0, path.sweeps, 0), Leg(path.sweeps, 0, horizon)]


@dataclass(frozen=True)
class Cutter:
    """Cuts `path` into legs that cost alike, each with its start."""

    path: Path
    horizon: int
    """At the path's end."""
    inner_horizons: np.ndarray
    """At the `SURVEYED_TIMES`."""
    sweep_seconds: float
    """The nominal cost of one annealing sweep of a block."""
    coupling_cost: float
    """The cost of one bounding sweep of a block, in annealing sweeps."""

    def legs(self, blocks: int) -> list[Leg]:
        """The shortest legs that pay, forward ones first, for a stage of `blocks` in each direction."""
        best = uncut(self.path, self.horizon)
        whole, cost = self._work(best), self._work(best[1:])
        if whole * blocks * self.sweep_seconds < _SHORTEST_STAGE_SECONDS:
            return best
        # The last leg's start sets the pace, so it must leave some room for annealing.
        least = max(_SHORTEST_LEG_SECONDS / self.sweep_seconds, self.coupling_cost * self.horizon + 1)
        while (cost := cost / _LENGTH_STEP) >= least and len(best) * blocks < _ENOUGH_TASKS:
            legs = self._walk(0, self.path.sweeps, cost) + self._walk(self.path.sweeps, 0, cost)
            share = _COUPLING_SHARE if len(legs) * blocks <= _FEW_TASKS else _SMALL_SHARE
            if len(legs) > 2 * MOST_LEGS or self._work(legs) > (1 + share) * whole:
                break
            best = legs
        return best

    def _walk(self, first: int, end: int, cost: float) -> list[Leg]:
        """Legs of at most `cost` sweeps from `first` to `end`, or more than are of use."""
        legs: list[Leg] = []
        while first != end and len(legs) <= 2 * MOST_LEGS:
            horizon = self.horizon_at(first)
            sweeps = min(max(1, int(cost - self.coupling_cost * horizon)), abs(end - first))
            legs.append(Leg(first, first + (sweeps if end > first else -sweeps), horizon))
            first = legs[-1].last
        return legs

    def horizon_at(self, sweep: int) -> int:
        """Of a leg that starts at `sweep`."""
        if sweep in (0, self.path.sweeps):
            return self.horizon if sweep else 0
        return math.ceil(math.exp(np.interp(sweep, *self._log_horizons)))

    @functools.cached_property
    def _log_horizons(self) -> tuple[np.ndarray, np.ndarray]:
        """The sweeps at which the path passes the `SURVEYED_TIMES` and ends, and ln(horizon) at each."""
        knots = self.path.knots
        sweeps = np.interp((*SURVEYED_TIMES, 1), knots, np.linspace(0, self.path.sweeps, len(knots)))
        return sweeps, np.log(np.r_[self.inner_horizons, self.horizon])

    def _work(self, legs: list[Leg]) -> float:
        return sum(leg.sweeps + self.coupling_cost * leg.horizon for leg in legs)
