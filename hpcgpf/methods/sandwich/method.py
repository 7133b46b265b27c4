"""The sandwich: annealed importance sampling in both directions, under betting bounds.

1. Choose the bounding chain that gives reverse replicas their exact start (coupling from the past).
2. Run pilots of doubling length, to learn how long the annealing should be and where it should slow down.
3. Run a stage of forward and reverse replicas, which bound Z from below and from above. If they are few
   and long, cut them into legs that can run side by side.
4. Stop once the bounds are within ε of each other. If the stage falls short, plan a longer one.
"""

import logging
import math
from collections.abc import Sequence
from typing import Any

from hpcgpf.errors import MethodError
from hpcgpf.job import Job
from hpcgpf.methods.base import Summary, simplified
from hpcgpf.methods.contender import Contender, Outlook
from hpcgpf.methods.relaxation_check import warn_if_impossible
from hpcgpf.methods.sandwich import chains, obstacles, survey
from hpcgpf.methods.sandwich.fallback import Elimination, EliminationProgress
from hpcgpf.methods.sandwich.guesses import rough_needs, rough_pilot_seconds, rough_steps, set_up_seconds
from hpcgpf.methods.sandwich.interval import Interval
from hpcgpf.methods.sandwich.planner import Planner
from hpcgpf.methods.sandwich.replicas import Replicas, ReplicasProgress
from hpcgpf.methods.sandwich.selection import LEAK_SHARE, Selection
from hpcgpf.methods.sandwich.stage import BEST_EFFORT, MAIN, PILOT, Stage
from hpcgpf.methods.sandwich.state import Phase, SandwichState
from hpcgpf.methods.sandwich.trial import TrialProgress
from hpcgpf.models.factor_graph import FactorGraph
from hpcgpf.parallel.needs import Needs
from hpcgpf.parallel.task import Progress, Task, Workspace
from hpcgpf.samplers.soften import soften
from hpcgpf.samplers.warm_up import WarmUp

log = logging.getLogger(__name__)


class Sandwich(Contender[SandwichState]):
    name = "sandwich"
    state_type = SandwichState

    def initial_state(self) -> SandwichState:
        workspace, job = self.workspace, self.job
        reduced, kernel = workspace.get(simplified, job.beta), workspace.get(chains.kernel, job.beta)
        _check_warm_up(reduced.model, job)
        state = SandwichState(
            interval=Interval.of(reduced, self._rounding + kernel.allowance(1)), start=Selection()
        )
        if job.relaxation_time is not None:
            warn_if_impossible(reduced.model, job.relaxation_time)
            warm_up = WarmUp(reduced.model)
            horizon = warm_up.horizon(job.relaxation_time, self._leak)
            state.start = Selection(coupling=chains.WARM_UP, horizon=horizon)
            state.warm_up_slack = math.log1p(self._leak)
            state.interval.allowance += warm_up.allowance(horizon)
        elif state.interval.allowance < obstacles.HOPELESS_ROUNDING:
            state.start = Selection.among_all(workspace, job.beta, narrow=self._has_narrow_blocks)
        state.obstacle = obstacles.from_precision(job.eps, state.interval.allowance)
        self._plan(state, announce=False)
        return state

    def go_on(self) -> None:
        if self.state.phase == Phase.PAUSED:
            self._plan(self.state)

    def inherit(self, rounding: float) -> None:
        """Go on from the first release's state, whose weights may be off by `rounding`."""
        state, interval = self.state, self.state.interval
        rounding = max(rounding, interval.allowance)
        interval.lower -= rounding - interval.allowance + self._rounding
        interval.upper += rounding - interval.allowance + self._rounding
        # Trials are now of another width.
        state.start.coalesced_at = state.start.coalesced_at[:0]
        if state.stages:
            stage = state.stages[-1]
            stage.allowance = rounding + self._planner(state).allowance([stage.path.sweeps])
            interval.allowance = stage.allowance

    def task(self, ahead: int) -> Task[Any] | None:
        state, beta = self.state, self.job.beta
        match state.phase:
            case Phase.CHOOSING_START if ahead and self._surveys_early(state, state.start.untried[0]):
                return self._survey_then_pilot(ahead - 1)
            case Phase.CHOOSING_START:
                return state.start.trial(self.workspace, beta, ahead)
            case Phase.SURVEYING:
                return self._survey_then_pilot(ahead)
            case Phase.PILOT | Phase.SAMPLING:
                return self._replicas(state.stages, ahead)
            case Phase.EXHAUSTED if self.open_ended:
                return self._replicas(state.stages, ahead)
            case Phase.ELIMINATING if ahead == 0:
                return Elimination(key=(1,), beta=beta, memory=self.job.bound_memory)
        return None

    def absorb(self, progress: TrialProgress | EliminationProgress | ReplicasProgress) -> None:
        state = self.state
        match progress:
            case TrialProgress() if state.phase == Phase.SURVEYING:
                if survey.absorb(state, self.workspace, self.job.beta, progress, self._leak):
                    self._open_stage(state)
            case TrialProgress():
                untried = len(state.start.untried)
                state.start.absorb(self.workspace, self.job.beta, progress, self._leak)
                if progress.paused:
                    state.enter(Phase.PAUSED)
                elif len(state.start.untried) < untried:
                    self._plan(state)
            case EliminationProgress():
                self._absorb_elimination(progress)
            case ReplicasProgress():
                if state.stages[-1].add_leg(progress) and state.stages[-1].check_is_due:
                    self._check(state.stages[-1])

    @property
    def _leak(self) -> float:
        """The share of reverse replicas that may fail to coalesce, or a warm-up's relative error."""
        return LEAK_SHARE * self.job.eps

    @property
    def _has_narrow_blocks(self) -> bool:
        return self.workspace.get(chains.narrow_kernel, self.job.beta) is not None

    @property
    def _rounding(self) -> float:
        """What simplifying the model costs, and the gap between floats near ln Z, which no ε gets below."""
        reduced = self.workspace.get(simplified, self.job.beta)
        size = abs(reduced.log_scale) + abs(self.workspace.get(chains.kernel, self.job.beta).log_z_start)
        return reduced.rounding + math.ulp(size)

    def _surveys_early(self, state: SandwichState, coupling: str) -> bool:
        """A large model will want legs, so its trial, survey and first pilot run side by side."""
        return state.start.narrow and coupling == chains.SITE and self.pilot_seconds is None

    def _survey_then_pilot(self, ahead: int) -> Task[Any] | None:
        state = self.state
        if (beyond := ahead - survey.trials_left(state)) < 0 or state.stages:
            return survey.trial(state, self.job.beta, ahead)
        return self._replicas([self._planner(state).next_stage([], best_effort=False)], beyond)

    def _replicas(self, stages: Sequence[Stage], ahead: int) -> Replicas | None:
        """The task that is `ahead` places behind the next, in the last of the `stages`."""
        state, stage = self.state, stages[-1]
        index, place = stage.leg_ahead(ahead)
        if index >= stage.task_limit:
            return None
        return Replicas(
            key=(2, len(stages) - 1, index, *([place] if stage.legs else [])),
            speculative=stage.is_speculative(index) or not state.start.is_made,
            beta=self.job.beta,
            path=stage.path,
            leg=stage.legs_of(index)[place],
            blocks=stage.blocks_per_task,
            narrow=stage.narrow,
            phase="schedule" if stage.kind == PILOT else "sampling",
            coupling=state.start.coupling,
        )

    def _check(self, stage: Stage) -> None:
        """Narrow the interval by the stage's replicas. Then stop, go on, or plan another stage."""
        state, interval, eps = self.state, self.state.interval, self.job.eps
        number, lower_before = len(state.stages) - 1, interval.lower
        interval.check(stage, number, chains.STARTED_BY.get(state.start.coupling, ""), state.warm_up_slack)
        if interval.lower > lower_before or len(stage.forward) >= len(state.stages[state.best_stage].forward):
            state.best_stage = number
        if stage.kind == BEST_EFFORT and stage.tasks >= stage.expected_tasks:
            state.best_stage = number
            state.enter(Phase.EXHAUSTED)
        if interval.crossed:
            state.enter(Phase.CONTRADICTED)
        elif interval.reaches(eps):
            state.enter(Phase.CONVERGED)
        elif stage.tasks == stage.task_limit or obstacles.off_plan(stage, eps):
            horizon = state.start.horizon
            state.start.learn(stage.failure_rate, self._leak)
            state.inner_horizons = [inner * state.start.horizon // horizon for inner in state.inner_horizons]
            self._open_stage(state)

    def _plan(self, state: SandwichState, announce: bool = True) -> None:
        """Enter the trials of the next bounding chain, or else the next stage, or pause before either."""
        if state.start.is_made:
            self._open_stage(state, announce)
            return
        state.start.budget = self._pilot_seconds_left(state)
        affordable = state.start.next_seconds(self.workspace, self.job.beta) <= state.start.budget
        state.enter(Phase.CHOOSING_START if affordable else Phase.PAUSED)

    def _open_stage(self, state: SandwichState, announce: bool = True) -> None:
        """Plan the next stage from those before it, and enter the phase that comes next."""
        if state.interval.allowance < obstacles.HOPELESS_ROUNDING:
            planner = self._planner(state)
            obstacle = state.obstacle or obstacles.from_stages(planner, state.stages)
            stage = planner.next_stage(state.stages, best_effort=obstacle is not None)
            cost = stage.seconds if stage.kind == PILOT else math.inf
            if cost > self._pilot_seconds_left(state):
                state.enter(Phase.PAUSED)
                return
            if not state.inner_horizons and (stage.legs or self._surveys_early(state, state.start.coupling)):
                state.enter(Phase.SURVEYING)
                return
            state.obstacle, state.interval.allowance = obstacle, stage.allowance
            state.stages.append(stage)
            if announce and stage.kind != PILOT and (self.open_ended or not state.exhausted):
                lanes = chains.chosen_kernel(self.workspace, self.job.beta, stage.narrow).lanes
                replicas = stage.expected_tasks * stage.blocks_per_task * lanes
                steps = stage.expected_tasks * stage.task_steps
                message = "planning about %d replicas of %d sweeps: %.2g steps"
                log.info(message, replicas, stage.path.sweeps, steps)
        # While `auto` compares pilots, elimination is another contender's business.
        worth_eliminating = self.pilot_seconds is None and state.elimination is None and _trouble(state)
        state.enter(Phase.ELIMINATING if worth_eliminating else _phase_of_last_stage(state))

    def _spent(self, state: SandwichState) -> float:
        set_up = set_up_seconds(self.workspace.get(simplified, self.job.beta).model)
        return set_up + state.start.seconds + sum(stage.tasks * stage.task_seconds for stage in state.stages)

    def _pilot_seconds_left(self, state: SandwichState) -> float:
        return math.inf if self.pilot_seconds is None else self.pilot_seconds - self._spent(state)

    def _planner(self, state: SandwichState, narrow: bool = False) -> Planner:
        workspace, job = self.workspace, self.job
        return Planner(
            kernel=chains.chosen_kernel(workspace, job.beta, narrow),
            coupling=chains.coupling(workspace, job.beta, state.start.coupling, narrow=narrow),
            horizon=state.start.horizon,
            delta=job.delta,
            # Only reverse replicas leak, so each direction bears half of it.
            margin=math.atanh(job.eps) - self._leak / 2,
            failure_rate=self._leak / 2,
            rounding=self._rounding,
            inner_horizons=survey.horizons(state),
            narrower=self._planner(state, True) if self._has_narrow_blocks and not narrow else None,
        )

    def _absorb_elimination(self, progress: EliminationProgress) -> None:
        state = self.state
        state.elimination = progress
        state.interval.cut_upper(progress.upper, "weighted mini-bucket elimination")
        if progress.exact:
            state.enter(Phase.CONVERGED)
            return
        state.enter(Phase.CONTRADICTED if state.interval.crossed else _phase_of_last_stage(state))
        if state.obstacle:
            log.info("ε is unlikely to be reached: %s", state.obstacle)

    def summary(self, pending: Sequence[Progress | None] = ()) -> Summary:
        state, interval = self.state, self.state.interval
        if state.elimination is not None and state.elimination.exact:
            basis = f"Both ends rest on variable elimination, which fitted in memory; {_trouble(state)}."
            return state.elimination.as_exact(basis, self.job.eps)
        obstacle = None if state.phase == Phase.CONVERGED else state.obstacle
        if state.phase == Phase.CONTRADICTED:
            interval = Interval.of(self.workspace.get(simplified, self.job.beta), interval.allowance)
            obstacle = obstacles.CONTRADICTION
        best = state.stages[state.best_stage] if state.stages else None
        estimate = best.estimate() if best else -math.inf
        return Summary(
            log_z=estimate if estimate > -math.inf else None,
            lower=interval.lower,
            upper=interval.upper,
            converged=state.phase == Phase.CONVERGED,
            guarantee="conditional" if state.start.coupling == chains.WARM_UP else "certified",
            basis=interval.basis,
            obstacle=obstacle,
            log_z_error=best.error() if best else None,
            expected_steps=_expected_steps(state.stages),
        ).confined(self.job.eps)

    def outlook(self) -> Outlook:
        state, spent = self.state, self._spent(self.state)
        if state.phase in (Phase.CONVERGED, Phase.CONTRADICTED, Phase.HOPELESS):
            return Outlook(spent=spent, remaining=0.0 if state.converged else math.inf)
        if not state.start.is_made:
            next_trials = state.start.next_seconds(self.workspace, self.job.beta)
            return Outlook(spent=spent, remaining=math.inf, next_pilot=next_trials)
        planner, stages = self._planner(state), [stage for stage in state.stages if stage.tasks]
        hopeless = (state.obstacle or obstacles.from_stages(planner, stages)) is not None
        if state.stages and (last := state.stages[-1]).kind != PILOT:
            remaining = last.seconds_left if last.kind == MAIN else math.inf
            return Outlook(spent=spent, remaining=remaining, noise=planner.noise(stages[-1]))
        following = planner.next_stage(stages, best_effort=hopeless)
        return Outlook(
            spent=spent,
            remaining=planner.sized_stage(stages, False).seconds if stages and not hopeless else math.inf,
            next_pilot=following.seconds if following.kind == PILOT else math.inf,
            noise=planner.noise(stages[-1]) if stages else math.inf,
        )

    @classmethod
    def first_pilot_seconds(cls, workspace: Workspace, job: Job) -> float:
        model = workspace.get(simplified, job.beta).model
        return math.inf if job.relaxation_time and model.has_zeros else rough_pilot_seconds(model)

    @classmethod
    def needs(cls, workspace: Workspace, job: Job) -> Needs:
        return rough_needs(workspace.get(simplified, job.beta).model, job.eps, job.delta)

    def forecast(self) -> str:
        return self.forecast_for(self.workspace, self.job)

    @classmethod
    def forecast_for(cls, workspace: Workspace, job: Job) -> str:
        """Without the kernels' tables, which take seconds to lay out for a large model."""
        model = workspace.get(simplified, job.beta).model
        _check_warm_up(model, job)
        steps = rough_steps(soften(model), job.eps, job.delta)
        return f"roughly {steps:.0e} steps if the chain mixes quickly and coalesces; a short pilot finds out"


def _trouble(state: SandwichState) -> str | None:
    """Why elimination is worth a try."""
    return state.obstacle or obstacles.setback(state.stages, state.start.coupling)


def _phase_of_last_stage(state: SandwichState) -> str:
    if not state.stages:
        return Phase.HOPELESS
    if state.exhausted:
        return Phase.EXHAUSTED
    return Phase.PILOT if state.stages[-1].kind == PILOT else Phase.SAMPLING


def _expected_steps(stages: Sequence[Stage]) -> float | None:
    if not stages or stages[-1].kind == PILOT:
        return None
    *earlier, last = stages
    planned = max(last.tasks, last.expected_tasks) * last.task_steps
    return sum(stage.tasks * stage.task_steps for stage in earlier) + planned


def _check_warm_up(model: FactorGraph, job: Job) -> None:
    if job.relaxation_time is not None and model.has_zeros:
        raise MethodError(
            "a relaxation bound gives no warm-up length for a model with zero entries: "
            "leave out --relaxation-time"
        )
