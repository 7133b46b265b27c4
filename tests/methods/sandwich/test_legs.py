"""Paths that are cut into legs. The audit counts their misses."""

from itertools import pairwise

import numpy as np
import pytest

import hpcgpf
from hpcgpf.methods.sandwich.legs import Cutter, uncut
from hpcgpf.methods.sandwich.path import Path
from tests.audit.annealing_cases import CASES
from tests.commands import answer
from tests.methods.sandwich.test_sandwich import assert_certifies, sandwich
from tests.oracles import kaufman


def cutter(sweeps, horizon=30, sweep_seconds=0.01):
    return Cutter(Path.even(sweeps), horizon, np.array([5, 10, 20]), sweep_seconds, coupling_cost=2.0)


@pytest.mark.parametrize("sweeps", [300, 2000, 10**6])
def test_legs_cover_the_path_both_ways_for_little_more_work(sweeps):
    legs = cutter(sweeps).legs(blocks=2)
    assert 2 < len(legs) <= 64
    assert all(leg.last == following.first for leg, following in pairwise(legs))
    assert (legs[0].first, max(leg.last for leg in legs), legs[-1].last) == (0, sweeps, 0)
    assert all((leg.horizon > 0) == (leg.first > 0) for leg in legs)
    assert sum(leg.sweeps + 2 * leg.horizon for leg in legs) <= 1.3 * (2 * sweeps + 60)


@pytest.mark.parametrize(
    ("options", "blocks"),
    [({"sweep_seconds": 1e-5}, 2), ({"horizon": 10**6}, 2), ({}, 10**4)],
    ids=["short tasks", "dear starts", "many tasks"],
)
def test_a_path_is_left_whole_where_legs_would_not_pay(options, blocks):
    whole = cutter(2000, **options)
    assert whole.legs(blocks) == uncut(whole.path, whole.horizon)


def test_legs_past_a_hundred_workers_worth_add_next_to_nothing():
    legs = cutter(10**4).legs(blocks=20)
    assert len(legs) * 20 > 180
    assert sum(leg.sweeps + 2 * leg.horizon for leg in legs) <= 1.03 * (2 * 10**4 + 60)


@pytest.mark.parametrize("narrow", [False, True])
def test_a_run_in_legs_gives_one_result_however_it_is_stopped(narrow, monkeypatch, tmp_path):
    monkeypatch.setattr("hpcgpf.samplers.bit_sliced.FEWEST_NARROW_SITES", 1 if narrow else 10**9)
    monkeypatch.setattr("hpcgpf.methods.sandwich.legs._SHORTEST_STAGE_SECONDS", 0)
    monkeypatch.setattr("hpcgpf.methods.sandwich.legs._SHORTEST_LEG_SECONDS", 1e-4)
    monkeypatch.setattr("hpcgpf.methods.sandwich.legs._COUPLING_SHARE", 1.0)
    model, job, path = "ising:48x48,periodic", {"beta": 0.2, "eps": 0.15}, tmp_path / "run.h5"
    whole = sandwich(model, workers=3, **job)
    assert_certifies(whole, kaufman(48, 48, 0.2))
    part, within_a_task = sandwich(model, out=path, max_steps=1, **job), False
    while not part.converged:
        part = hpcgpf.resume(path, max_steps=whole.steps / 8, workers=1)
        within_a_task |= any(stage.legs_done for stage in hpcgpf.open_run(path).state.stages)
    assert within_a_task
    assert answer(part) == answer(whole)
    assert {stage.narrow for stage in hpcgpf.open_run(path).state.stages} == {narrow}


@pytest.mark.parametrize(
    ("options", "coupling"),
    [({"beta": 0.6}, "bond"), ({"beta": 0.2, "relaxation_time": 400}, "warm-up")],
)
def test_narrow_blocks_take_their_starts_from_other_chains(options, coupling, monkeypatch, tmp_path):
    monkeypatch.setattr("hpcgpf.samplers.bit_sliced.FEWEST_NARROW_SITES", 1)
    result = sandwich("ising:10x10,periodic", eps=0.15, out=tmp_path / "run.h5", **options)
    assert result.converged
    assert result.log_z_lower < kaufman(10, 10, options["beta"]) < result.log_z_upper
    state = hpcgpf.open_run(tmp_path / "run.h5").state
    assert (state.start.coupling, state.stages[-1].narrow) == (coupling, True)


@pytest.mark.parametrize("name", ["legs, fields", "legs, zeros", "legs, narrow blocks"])
def test_the_audit_really_runs_legs(name, tmp_path):
    case = next(case for case in CASES if case.name == name)
    with case.patched():
        sandwich(case.build(), eps=0.1, out=tmp_path / "run.h5", **case.options)
    stage = hpcgpf.open_run(tmp_path / "run.h5").state.stages[-1]
    assert (len(stage.legs), stage.narrow) == (6, "narrow" in name)
