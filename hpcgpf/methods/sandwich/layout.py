"""What a run file stores of the sandwich. docs/run-file.md gives the meaning of each name."""

from hpcgpf.methods.sandwich.fallback import EliminationProgress
from hpcgpf.methods.sandwich.interval import Interval
from hpcgpf.methods.sandwich.legs import Leg
from hpcgpf.methods.sandwich.path import Path
from hpcgpf.methods.sandwich.replicas import Block, ReplicasProgress
from hpcgpf.methods.sandwich.selection import Selection
from hpcgpf.methods.sandwich.stage import Stage
from hpcgpf.methods.sandwich.state import SandwichState
from hpcgpf.methods.sandwich.trial import TrialProgress
from hpcgpf.store.records import stored_as

stored_as(
    SandwichState,
    "phase interval start inner_horizons stages best_stage warm_up_slack obstacle elimination "
    "converged exhausted",
)
stored_as(Interval, "lower upper lower_basis upper_basis allowance checks")
stored_as(Selection, "time narrow coupling horizon untried seconds budget paused", settled_at="coalesced_at")
stored_as(
    Stage,
    "kind path horizon delta bets bet_weights blocks_per_task narrow expected_tasks task_seconds "
    "task_steps expected_variance forward reverse tasks checked_at variance segment_variances allowance "
    "legs legs_done joined",
)
stored_as(Leg, "first last horizon")
stored_as(Path, "sweeps knots")
stored_as(EliminationProgress, "done steps log_z_upper exact rounding")
stored_as(
    TrialProgress,
    "done steps generator chains sweeps milestone unknown_at_milestone paused",
    settled_at="coalesced_at",
)
stored_as(ReplicasProgress, "done steps generator block log_weights variance segment_variances")
stored_as(Block, "state increments bounds sweeps", settled="coalesced")
