"""Before a path is cut into legs: how soon does the single-site bounding chain coalesce along it?

The survey's trials depend on no other result, so they can run beside the trial at the path's end.
"""

import numpy as np

from hpcgpf.methods.sandwich import chains
from hpcgpf.methods.sandwich.legs import MOST_LEGS, SURVEYED_TIMES
from hpcgpf.methods.sandwich.selection import LONGEST_TRIAL, PATIENT_SWEEPS
from hpcgpf.methods.sandwich.state import SandwichState
from hpcgpf.methods.sandwich.trial import Trial, TrialProgress, choose_horizon
from hpcgpf.parallel.task import Workspace


def horizons(state: SandwichState) -> list[int] | None:
    """The horizons at the `SURVEYED_TIMES`; empty until all are known, and None if legs are ruled out."""
    if state.start.coupling != chains.SITE:
        return None  # No other start is cheap enough to repeat.
    return [] if trials_left(state) else state.inner_horizons


def trials_left(state: SandwichState) -> int:
    return len(SURVEYED_TIMES) - len(state.inner_horizons)


def trial(state: SandwichState, beta: float, ahead: int) -> Trial | None:
    """The survey's trial that is `ahead` places behind its next."""
    if ahead >= trials_left(state):
        return None
    index = len(state.inner_horizons) + ahead
    return Trial(
        key=(3, index),
        speculative=not state.start.is_made,
        beta=beta,
        coupling=chains.SITE,
        time=SURVEYED_TIMES[index],
        narrow=state.start.narrow,
        limit=LONGEST_TRIAL,
        patience=PATIENT_SWEEPS,
    )


def absorb(state: SandwichState, workspace: Workspace, beta: float, done: TrialProgress, leak: float) -> bool:
    """Take in the next trial, and say if it was the last. All legs together may fail at the rate `leak`."""
    # Weaker couplings seldom take longer to coalesce than the full ones, even if they looked stuck.
    sweeps = np.where(done.coalesced_at > 0, done.coalesced_at, max(done.sweeps, state.start.horizon))
    state.inner_horizons.append(choose_horizon(sweeps, leak / (2 * MOST_LEGS)))
    state.start.seconds += done.sweeps * state.start.chain(workspace, beta, chains.SITE).sweep_seconds
    return not trials_left(state)
