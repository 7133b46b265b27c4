"""What the sandwich needs of a Markov chain, whichever kernels carry it.

Chains run on a simplified model without zeros, along the path π_t ∝ exp(U + t·V) from t = 0 to 1, where U
is the sum of the one-variable log tables and V that of the rest. Costs are in nominal seconds: fixed
figures for one core, so that a plan never depends on a clock.
"""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from hpcgpf.models.factor_graph import FactorGraph, FactorGroup
from hpcgpf.parallel.task import Phase
from hpcgpf.samplers.lowering import lowered


class BoundingChain(ABC):
    """Coupling from the past, run forwards: it brings `width` independent replicas to π, or says it failed.

    After a number of sweeps that was fixed beforehand,
    P(nothing unknown, and the state is x) ≤ exp(`allowance`)·π(x).
    """

    phase: ClassVar[Phase] = "certification"
    width: int
    sweep_steps: int
    """Steps in one sweep of one replica."""
    sweep_seconds: float
    """The cost of one sweep of all `width` replicas."""

    def allowance(self, sweeps: int) -> float:
        """What rounding costs a run of `sweeps` sweeps. It is 0 if all rounding is towards "unknown"."""
        return 0.0

    @abstractmethod
    def start(self) -> np.ndarray:
        """Chains about which nothing is known."""

    @abstractmethod
    def run(self, chains: np.ndarray, generator: np.ndarray, sweeps: int) -> np.ndarray:
        """The chains after more sweeps. The argument may be overwritten."""

    @abstractmethod
    def coalesced(self, chains: np.ndarray) -> tuple[np.ndarray, int]:
        """Which replicas have coalesced, and how many sites or bonds are unknown in all."""

    @abstractmethod
    def values(self, chains: np.ndarray, generator: np.ndarray) -> np.ndarray:
        """States, as (variables, replicas). Those of uncoalesced replicas are in range but meaningless."""

    def some_values(self, chains: np.ndarray, generator: np.ndarray, lanes: slice) -> np.ndarray:
        """The `values` of some replicas, in whole multiples of 64. This spares memory on huge models."""
        return self.values(chains, generator)[:, lanes]


class AnnealingKernel(ABC):
    """Annealed importance sampling by Gibbs sampling (the heat bath), for `lanes` independent replicas.

    Let Z_t be the sum of exp(U + t·(V − `constant`)). A replica that starts from π_a and is annealed to b,
    upwards or downwards and in any number of calls, gets a weight W. For every f ≥ 0 of its last state x,
    E[W·f(x)] ≤ exp(`allowance`)·Z_b/Z_a·π_b(f). But for rounding, the two sides are equal.
    """

    name: ClassVar[str]
    tempers_all: ClassVar[bool] = False
    """Whether the one-variable factors count as part of V, so that π₀ is uniform."""
    lanes: int
    sweep_seconds: float
    """The cost of one sweep of a block."""
    log_z_start: float
    """ln Z₀ + `constant`, so that ln Z = `log_z_start` + ln E[W] for a replica annealed from 0 to 1."""
    constant: float
    """The part of V that depends on no variable, which the weights leave out."""

    def __init__(self, model: FactorGraph) -> None:
        self.model = model

    @abstractmethod
    def allowance(self, sweeps: int) -> float:
        """A bound on what rounding adds to ln E[W], for one replica or leg of `sweeps` sweeps.

        It covers `draw`, the errors of `log_z_start`, `constant` and `model_at`, and adding up the weights of
        up to 4,096 arrays in float64. Any number of calls may add to one array. docs/rounding.md derives it.
        """

    def model_at(self, time: float) -> FactorGraph:
        """A model of π_t at t = `time`, whose Z is right only up to a constant factor."""
        if time == 1:
            return self.model
        scaled = (
            FactorGroup(g.scopes, lowered(g)[0] * time) if g.arity > 1 or self.tempers_all else g
            for g in self.model.groups
        )
        return self.model.with_groups(scaled)

    def narrowed(self) -> "AnnealingKernel | None":
        """The same chain in blocks of fewer replicas, if the kernel has such a form and the model is large.

        A step costs a little more, but a block is shorter work for one core, so more cores can share a run.
        """
        return None

    @abstractmethod
    def blank(self) -> np.ndarray:
        """Any state of a block, for `put` to fill."""

    def draw(self, generator: np.ndarray, log_weights: np.ndarray) -> np.ndarray:
        """A block drawn from π₀. `log_weights` gains what corrects the rounding of its chances."""
        return self.anneal(self.blank(), generator, np.zeros(2), log_weights)

    @abstractmethod
    def anneal(
        self, state: np.ndarray, generator: np.ndarray, times: np.ndarray, log_weights: np.ndarray
    ) -> np.ndarray:
        """The state after one sweep from each of `times` to the next. `state` may be overwritten.

        The times rise or fall within [0, 1]. Each replica's gain in ln W is added to `log_weights`.
        """

    @abstractmethod
    def values(self, state: np.ndarray) -> np.ndarray:
        """The variables' values, as (variables, replicas)."""

    @abstractmethod
    def put(self, state: np.ndarray, first_lane: int, values: np.ndarray) -> None:
        """Set the values of some consecutive replicas, in whole sixteens."""

    @abstractmethod
    def site_coupling(self, time: float = 1.0) -> BoundingChain | None:
        """The single-site bounding chain of π_t at t = `time`, unless its tables would be too large."""
