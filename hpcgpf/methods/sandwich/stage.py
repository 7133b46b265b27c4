"""A stage: replicas that share one plan and one part of δ, all fixed before the first of them runs.

`BettingStage` serves any method whose tasks give forward and reverse weights. `Stage` adds the annealing.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from hpcgpf.confidence.betting import log_lower_bound, log_mean, relative_variance
from hpcgpf.methods.contender import PILOT_DELTA_SHARE
from hpcgpf.methods.sandwich.legs import Leg, uncut
from hpcgpf.methods.sandwich.path import Path
from hpcgpf.methods.sandwich.replicas import ReplicasProgress

PILOT, MAIN, BEST_EFFORT = "probe", "main", "best effort"
"""The kinds of stage, as run files name them. A main one is sized to ε, and a best effort to a budget."""

_FIRST_SHARES, _LATER_SHARE = (0.85, 0.09), 0.04
"""Of δ, for the stages after the pilot. The first nearly always suffices, and cost grows with ln(1/share)."""
_OVERRUN = 4
"""A stage that has taken this many times its expected tasks was planned on wrong figures, and ends."""
_SURELY_NEEDED = 0.85
"""The share of its expected tasks before which a stage seldom ends. Later tasks go to idle workers only."""
_END_IN_SIGHT = 0.6
"""The share of its expected tasks from which a lucky stage may end, so that checks become frequent."""
_FEWEST_EFFECTIVE = 10
"""With a smaller effective sample size the weights' scatter says little about the estimate's error."""
_SHAPE_SAMPLE = 4096
"""Weights enough to measure the variance of their logarithms."""
_RARE_CHECKS, _FREQUENT_CHECKS = 1.3, 1.02
"""The factor by which the tasks grow between checks. The second caps the work done past the end at 2%."""


@dataclass(kw_only=True)
class BettingStage:
    kind: str
    horizon: int = 0
    """Sweeps of the reverse replicas' bounding chain, or 0 if all replicas are forward."""
    delta: float
    """The chance of a miss that each direction is allowed."""
    bets: np.ndarray
    bet_weights: np.ndarray
    expected_tasks: int
    task_seconds: float
    """Nominal, and like `task_steps` an average over the directions."""
    task_steps: float
    expected_variance: float = 0.0

    forward: np.ndarray = field(default_factory=lambda: np.zeros(0))
    """Log weights whose exponentials have mean at most Z."""
    reverse: np.ndarray = field(default_factory=lambda: np.zeros(0))
    """Log weights whose exponentials have mean at most 1/Z; −inf where the chain did not coalesce."""
    tasks: int = 0
    checked_at: int = 0
    variance: float = 0.0
    """Of ln W, averaged over the tasks."""

    def is_forward(self, task: int) -> bool:
        """The direction of the stage's task number `task`. The two take turns."""
        return self.horizon == 0 or task % 2 == 0

    def is_speculative(self, task: int) -> bool:
        """Whether the stage may well end before it needs its task number `task`."""
        return task >= self.expected_tasks * (1 if self.kind == PILOT else _SURELY_NEEDED)

    @property
    def task_limit(self) -> int:
        return self.expected_tasks * (1 if self.kind == PILOT else _OVERRUN)

    @property
    def seconds(self) -> float:
        """The nominal cost if it goes as planned."""
        return self.expected_tasks * self.task_seconds

    @property
    def seconds_left(self) -> float:
        """A forecast. A stage that has overrun its plan is taken to need as much again as it has overrun."""
        return max(abs(self.expected_tasks - self.tasks), 1) * self.task_seconds

    @property
    def failure_rate(self) -> float:
        return float(np.isneginf(self.reverse).mean()) if len(self.reverse) else 0.0

    @property
    def check_is_due(self) -> bool:
        """A check costs a pass over all replicas, so checks are frequent only when the end may be near."""
        growth = _FREQUENT_CHECKS if self.tasks >= _END_IN_SIGHT * self.expected_tasks else _RARE_CHECKS
        return self.tasks >= growth * self.checked_at or self.tasks in (self.expected_tasks, self.task_limit)

    def add_weights(self, log_weights: np.ndarray, variance: float) -> None:
        """Take in the next task's `log_weights`, and the `variance` of ln W that it measured."""
        if self.is_forward(self.tasks):
            self.forward = np.concatenate([self.forward, log_weights])
        else:
            self.reverse = np.concatenate([self.reverse, log_weights])
        self.tasks += 1
        self.variance += (variance - self.variance) / self.tasks

    def interval(self) -> tuple[float, float]:
        """New betting bounds on ln Z, before any allowance for the rounding of the weights.

        An end is infinite if its direction has had no task since the last check, which has that bound.
        """
        bet = self.bets, self.bet_weights, self.delta
        moved = {self.is_forward(task) for task in range(self.checked_at, self.tasks)[:2]}
        return (
            log_lower_bound(self.forward, *bet) if True in moved else -math.inf,
            -log_lower_bound(self.reverse, *bet) if False in moved else math.inf,
        )

    def estimate(self) -> float:
        """The two directions' estimates of ln Z, averaged. It carries no guarantee of its own."""
        forward, coalesced = log_mean(self.forward), self.reverse[np.isfinite(self.reverse)]
        if not len(coalesced):
            return forward
        return float(np.average([forward, -log_mean(coalesced)], weights=[len(self.forward), len(coalesced)]))

    def error(self) -> float | None:
        """The standard error of `estimate`, or None if a few replicas hold all the weight."""
        sides = [logs for logs in (self.forward, self.reverse[np.isfinite(self.reverse)]) if len(logs)]
        replicas = sum(map(len, sides))
        variance = sum(len(logs) * _cautious_variance(logs) for logs in sides) / max(replicas, 1)
        return math.sqrt(variance / replicas) if replicas >= _FEWEST_EFFECTIVE * (1 + variance) else None


@dataclass(kw_only=True)
class Stage(BettingStage):
    path: Path
    blocks_per_task: int = 1
    narrow: bool = False
    """Whether its blocks are the narrow kernel's."""
    segment_variances: np.ndarray = field(default_factory=lambda: np.zeros(1))
    """Each segment's part in `variance`."""
    allowance: float = 0.0
    """For rounding. Each of its bounds is moved outwards by this."""
    legs: list[Leg] = field(default_factory=list)
    """The forward legs and then the reverse ones, if the path is cut. All of a direction make one task."""
    legs_done: int = 0
    """Of the next task."""
    joined: ReplicasProgress | None = None
    """The product of those legs."""

    def legs_of(self, task: int) -> list[Leg]:
        """The legs of the stage's task number `task`."""
        forward = self.is_forward(task)
        return [leg for leg in self.legs or uncut(self.path, self.horizon) if leg.forward == forward]

    def leg_ahead(self, ahead: int) -> tuple[int, int]:
        """The task, and the place in it, of the leg that is `ahead` places behind the next."""
        these, those = len(self.legs_of(self.tasks)), len(self.legs_of(self.tasks + 1))
        pairs, place = divmod(self.legs_done + ahead, these + those)
        task = self.tasks + 2 * pairs
        return (task, place) if place < these else (task + 1, place - these)

    def add_leg(self, finished: ReplicasProgress) -> bool:
        """Take in the next leg, which has `finished`. Returns whether it was the last of its task."""
        self.joined = finished if self.joined is None else self.joined.joined(finished)
        self.legs_done += 1
        if self.legs_done < len(self.legs_of(self.tasks)):
            return False
        self.add(self.joined)
        self.joined, self.legs_done = None, 0
        return True

    def add(self, finished: ReplicasProgress) -> None:
        """Take in the next task, whose replicas have `finished` the whole path."""
        self.add_weights(finished.log_weights, finished.variance)
        shift = (finished.segment_variances - self.segment_variances) / self.tasks
        self.segment_variances = self.segment_variances + shift


def _cautious_variance(logs: np.ndarray) -> float:
    """The weights' relative variance, or that of log-normal ones with the same upper half if it is larger.

    Heavy-tailed samples understate their own variance, as the weights that hold it are seldom drawn.
    """
    sample = logs[:_SHAPE_SAMPLE]
    if not len(sample := sample[np.isfinite(sample)]):
        return relative_variance(logs)
    log_variance = 2 * float((np.maximum(sample - np.median(sample), 0).clip(max=10) ** 2).mean())
    return max(relative_variance(logs), math.expm1(log_variance))


def delta_share(stages: Sequence[BettingStage], pilot: bool) -> float:
    """The share of δ for the stage after `stages`, which is a `pilot` or not. All shares sum to at most 1."""
    before = sum((stage.kind == PILOT) == pilot for stage in stages)
    # Both series telescope: the sum of 1/(k(k + 1)) over k ≥ 1 is 1.
    if pilot:
        return PILOT_DELTA_SHARE / ((before + 1) * (before + 2))
    return _FIRST_SHARES[before] if before < 2 else _LATER_SHARE / ((before - 1) * before)
