"""Choose how reverse replicas start: try the bounding chains in turn, and keep the cheapest that coalesces.

Any method that needs coupling from the past can keep a `Selection` in its state. It hands out `trial`s and
`absorb`s them until the selection `is_made`. The trials' keys begin with 0.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from hpcgpf.methods.sandwich import chains
from hpcgpf.methods.sandwich.trial import REPLICAS, Trial, TrialProgress, choose_horizon
from hpcgpf.parallel.task import Workspace
from hpcgpf.samplers.base import BoundingChain

LEAK_SHARE = 0.03
"""The share of ε that goes to chains that fail to coalesce, or to what a warm-up leaves of its start."""
_TOLERATED_LEAKS = 3
"""The horizon doubles after a stage in which this many times the planned share of chains failed."""
LONGEST_TRIAL = 2**17
"""Sweeps. A longer horizon for every reverse replica would be too dear to be of use."""
PATIENT_SWEEPS, _PATIENT_SECONDS = 100, 0.1
"""Chains often linger before they coalesce, so none is called stuck before it has had both of these."""
_FEWEST_BOND_SWEEPS, _USUAL_BOND_SWEEPS = 4, 20
"""Horizons of the random-cluster chain. It is not tried if even the first loses to the single-site chain,
whose own trial ends once it costs more than the second."""


@dataclass(kw_only=True)
class Selection:
    """The best coupling so far, and those that are yet to be tried."""

    time: float = 1.0
    """Of the annealing path, at which the chains are tried."""
    narrow: bool = False
    """Whether they are tried in the narrow kernel's blocks. A horizon holds for blocks of any width."""
    coupling: str = chains.NONE
    horizon: int = 0
    untried: list[str] = field(default_factory=list)
    coalesced_at: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))
    """From the finished trials of `untried[0]`."""
    seconds: float = 0.0
    """The nominal cost of the trials so far."""
    budget: float = math.inf
    """The nominal seconds that the trials of one kind of chain may take before they pause."""
    paused: TrialProgress | None = None
    """The trial that the budget cut short. It is the next `trial`, so raise `budget` first."""

    @classmethod
    def among_all(
        cls, workspace: Workspace, beta: float, time: float = 1.0, narrow: bool = False
    ) -> "Selection":
        """A selection that will try every bounding chain that applies to the workspace's model at `beta`."""
        kinds = (chains.SITE, chains.BOND)
        untried = [kind for kind in kinds if chains.coupling(workspace, beta, kind, time, narrow)]
        return cls(time=time, narrow=narrow, untried=untried)

    @property
    def is_made(self) -> bool:
        """Whether the trials are over. If nothing coalesced, `coupling` is then `chains.NONE`."""
        return not self.untried

    @property
    def settled_at(self) -> np.ndarray:
        """The name that run files and the first release have for `coalesced_at`."""
        return self.coalesced_at

    def chain(self, workspace: Workspace, beta: float, kind: str) -> BoundingChain:
        """The bounding chain of this `kind` at `beta`, as it is tried."""
        return chains.chosen_coupling(workspace, beta, kind, self.time, self.narrow)

    def trial(self, workspace: Workspace, beta: float, ahead: int) -> Trial | None:
        """The trial at `beta` that is `ahead` places behind the next, or None if it is not known yet."""
        kind = self.untried[0]
        coupling = self.chain(workspace, beta, kind)
        index = len(self.coalesced_at) // coupling.width + ahead
        if index * coupling.width >= REPLICAS:
            return None
        limit, patience = (
            LONGEST_TRIAL,
            max(PATIENT_SWEEPS, math.ceil(_PATIENT_SECONDS / coupling.sweep_seconds)),
        )
        if chains.BOND in self.untried[1:]:
            bond_seconds = _seconds(self.chain(workspace, beta, chains.BOND), _USUAL_BOND_SWEEPS)
            limit, patience = min(limit, math.ceil(bond_seconds / _seconds(coupling, 1))), PATIENT_SWEEPS
        earlier = None if ahead else self.paused
        return Trial(
            key=(0, int(kind == chains.BOND), index, *([earlier.sweeps] if earlier else [])),
            beta=beta,
            coupling=kind,
            time=self.time,
            narrow=self.narrow,
            limit=limit,
            patience=patience,
            pause_at=self.budget / _sweep_of_all_trials(coupling),
            earlier=earlier,
        )

    def next_seconds(self, workspace: Workspace, beta: float) -> float:
        """The `budget` that would take the trials at `beta` a worthwhile way further."""
        sweeps = 2 * self.paused.sweeps if self.paused else _FEWEST_BOND_SWEEPS
        return sweeps * _sweep_of_all_trials(self.chain(workspace, beta, self.untried[0]))

    def absorb(self, workspace: Workspace, beta: float, trial: TrialProgress, failure_rate: float) -> None:
        """Take in the next `trial` at `beta`. The horizon will let about `failure_rate` of chains fail."""

        def cost(kind: str, sweeps: int) -> float:
            coupling = chains.coupling(workspace, beta, kind, self.time, self.narrow)
            return _seconds(coupling, sweeps) if coupling else math.inf

        sweeps = trial.sweeps - (self.paused.sweeps if self.paused else 0)
        self.seconds += sweeps * self.chain(workspace, beta, self.untried[0]).sweep_seconds
        self.paused = trial if trial.paused else None
        if trial.paused:
            return
        self.coalesced_at = np.r_[self.coalesced_at, trial.coalesced_at]
        if self.coalesced_at.all() and len(self.coalesced_at) < REPLICAS:
            return
        kind = self.untried.pop(0)
        if self.coalesced_at.all():
            horizon = choose_horizon(self.coalesced_at, failure_rate)
            if cost(kind, horizon) < cost(self.coupling, self.horizon):
                self.coupling, self.horizon = kind, horizon
        self.coalesced_at = self.coalesced_at[:0]
        best = cost(self.coupling, self.horizon)
        self.untried = [kind for kind in self.untried if cost(kind, _FEWEST_BOND_SWEEPS) < best]

    def learn(self, observed_rate: float, failure_rate: float) -> None:
        """Lengthen later stages' horizon if a stage's `observed_rate` was far above its `failure_rate`."""
        if observed_rate > _TOLERATED_LEAKS * failure_rate:
            self.horizon *= 2


def _sweep_of_all_trials(coupling: BoundingChain) -> float:
    return coupling.sweep_seconds * math.ceil(REPLICAS / coupling.width)


def _seconds(coupling: BoundingChain, sweeps: int) -> float:
    """The nominal cost of one replica's start."""
    return sweeps * coupling.sweep_seconds / coupling.width
