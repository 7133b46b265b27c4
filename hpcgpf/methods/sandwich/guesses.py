"""What the sandwich will cost, guessed from a model's size before any kernel is built or pilot run."""

import math

from hpcgpf.models.factor_graph import FactorGraph
from hpcgpf.parallel.needs import Needs
from hpcgpf.samplers.bit_sliced import FEWEST_NARROW_SITES, BitSliced
from hpcgpf.samplers.byte_lanes import ByteLanes
from hpcgpf.samplers.choose import kernel_name
from hpcgpf.samplers.soften import soften
from hpcgpf.samplers.table_lanes import TableLanes

_SET_UP_SECONDS, _SET_UP_SECONDS_PER_ENTRY = 5e-3, 1e-7
"""Laying out a model: a fixed part, and one for each entry of a table and variable that reads it."""
_FIRST_FORECAST_SWEEPS, _SECONDS_PER_READ = 50, 4e-9
"""The block sweeps of an easy model's trials and first pilots, and their cost for each value and factor."""
_USUAL_VARIANCE = 0.3
"""Of ln W, in most plans."""
_USUAL_TASKS, _USUAL_TASK_SECONDS = 96, 1.0
"""Blocks are batched down to about this many tasks, unless a task would then be longer than this."""
_USUAL_LEGS, _USUAL_LEG_SECONDS = 4, 0.2
"""A long block is cut into about this many legs, unless they would be shorter than this."""
_USUAL_NARROW_TASKS = 150
"""Narrow blocks and their legs make about this many."""
_WIDE_KERNELS = {BitSliced.name: (BitSliced.lanes, 45e-9), ByteLanes.name: (ByteLanes.lanes, 170e-9)}
"""The replicas in their blocks, and the nominal seconds of a block's sweep for each site."""
_TABLE_COPIES = 6
"""The softened model, the layouts for annealing and bounding, and the arrays from which they are made."""


def set_up_seconds(model: FactorGraph) -> float:
    """The nominal cost of laying out the kernel and the bounding chains of `model`."""
    return _SET_UP_SECONDS + _SET_UP_SECONDS_PER_ENTRY * sum(g.rows.size * g.arity for g in model.groups)


def rough_pilot_seconds(model: FactorGraph) -> float:
    """The nominal cost of a first forecast for `model`, guessed before its kernel is built."""
    return set_up_seconds(model) + _FIRST_FORECAST_SWEEPS * _sweep_seconds(model)


def rough_steps(model: FactorGraph, eps: float, delta: float) -> float:
    """The steps that `model` needs for `eps` and `delta`, guessed before any pilot."""
    # c is near the variance that the factors give to H one by one, where the chain mixes well.
    c = sum(float(group.rows.var(axis=1).sum()) for group in model.groups if group.arity > 1) / 3
    # Each direction takes 2c·ln(2/δ)/ε² sweeps in all, and some 20 sweeps start each of ln(2/δ)/ε replicas.
    return model.variables * math.log(2 / delta) * (4 * c / eps + 20) / eps


def rough_needs(model: FactorGraph, eps: float, delta: float) -> Needs:
    """What `model` needs of a cluster for `eps` and `delta`, if its chain mixes quickly and coalesces."""
    name = kernel_name(model)
    bits = name == BitSliced.name
    lanes, site_seconds = _WIDE_KERNELS.get(name, (TableLanes.lanes, _sweep_seconds(model) / model.variables))
    seconds = rough_steps(soften(model), eps, delta) / lanes * site_seconds
    blocks = 2 * math.ceil(math.log(2 / delta) * (2 * _USUAL_VARIANCE / eps + 1) / eps / lanes)
    tasks = min(blocks, max(_USUAL_TASKS, seconds / _USUAL_TASK_SECONDS))
    legs = max(_USUAL_LEGS * tasks, _USUAL_NARROW_TASKS * (bits and model.variables >= FEWEST_NARROW_SITES))
    # A reverse block holds its states, and its bounding chains twice that.
    task_bytes = 3 * model.variables * lanes / (8 if bits else 1)
    return Needs(
        tasks=max(tasks, min(legs, seconds / _USUAL_LEG_SECONDS)),
        seconds=seconds,
        table_bytes=_TABLE_COPIES * sum(group.rows.nbytes + group.scopes.nbytes for group in model.groups),
        task_bytes=task_bytes,
        scratch_bytes=task_bytes * (4 if bits else 2),
    )


def _sweep_seconds(model: FactorGraph) -> float:
    return _SECONDS_PER_READ * sum(len(group) * sum(group.shape) for group in model.groups)
