"""Small models for the audit: ordinary ones, ones built to mislead, and faults that it must catch."""

from dataclasses import replace
from itertools import pairwise
from unittest.mock import patch

import numpy as np

from hpcgpf.kernels.random import new_generator
from hpcgpf.methods.sandwich.chains import chosen_coupling
from hpcgpf.methods.sandwich.legs import Cutter, Leg
from hpcgpf.methods.sandwich.stage import Stage
from hpcgpf.models.factor_graph import FactorGraph
from tests.audit.case import Case, described
from tests.oracles import random_model

SANDWICH = "hpcgpf.methods.sandwich"
ALL = ("sandwich", "parallel-trace", "super-chain", "kolmogorov")


def narrow_well():
    """One state of 64 holds half of Z, and nothing leads to it."""
    table = np.ones([2] * 6)
    table[1, 0, 1, 1, 0, 1] = 63
    return FactorGraph([2] * 6, [(range(6), table)])


def two_modes():
    """Four spins that hold together, and a field that gives one way three times the other's weight."""
    agree = np.array([[1, -1], [-1, 1]])
    pairs = [((i, j), 0.6 * agree) for i in range(4) for j in range(i)]
    return FactorGraph([2] * 4, [*pairs, ((0,), [0, np.log(3)])], log=True)


def hard_core():
    return FactorGraph([2] * 7, [((i, (i + 1) % 7), [[1, 1], [1, 0]]) for i in range(7)])


def penalised():
    """The hard-core ring with fields, its constraints written as huge penalties of very different sizes."""
    penalties = [1e3, 1e5, 1e9, 1e20, 1e100, 1e200, 1e290]
    pairs = [((i, (i + 1) % 7), [[0, 0], [0, -penalty]]) for i, penalty in enumerate(penalties)]
    return FactorGraph([2] * 7, [*pairs, *(((i,), [0, 0.1 * i]) for i in range(7))], log=True)


def mildly_softened():
    """Forbidden states get much of the softened Z."""
    return patch("hpcgpf.samplers.soften._LEAK", 3.0)


def fixed_sweeps(sweeps):
    """Anneal in this many sweeps, whatever the pilot finds."""
    return patch(f"{SANDWICH}.planner._SWEEPS", np.array([float(sweeps)]))


def one_sweep_horizon():
    return patch(f"{SANDWICH}.selection.choose_horizon", lambda *_: 1)


def median_horizon():
    return patch(f"{SANDWICH}.selection.choose_horizon", lambda times, _: int(np.median(times)))


def press_on():
    """Neither abandon a stage that goes badly nor turn to elimination."""
    return patch.multiple(f"{SANDWICH}.obstacles", off_plan=lambda *_: False, from_stages=lambda *_: None)


def in_legs():
    """Cut every path, however short, into about three legs in each direction."""

    def cut(cutter, blocks):
        marks = sorted({cutter.path.sweeps * third // 3 for third in range(4)})
        pairs = [*pairwise(marks), *pairwise(marks[::-1])]
        return [Leg(first, last, cutter.horizon_at(first)) for first, last in pairs]

    return patch.object(Cutter, "legs", cut)


def unbatched():
    """One block to a task, since a batch of them is never cut."""
    return patch(f"{SANDWICH}.planner._LONGEST_TASK_SECONDS", 0)


def narrow_blocks():
    """However small the model is."""
    return patch("hpcgpf.samplers.bit_sliced.FEWEST_NARROW_SITES", 1)


def short_inner_horizons():
    """About half of the legs that start inside the path fail to coalesce."""
    return patch(f"{SANDWICH}.survey.choose_horizon", lambda times, _: int(np.median(times)))


def start_legs_too_hot():
    """A leg inside the path gets its start from t = 0.05."""

    def too_hot(workspace, beta, kind, time, narrow):
        return chosen_coupling(workspace, beta, kind, 1.0 if time == 1 else 0.05, narrow)

    return patch(f"{SANDWICH}.chains.leg_coupling", too_hot)


def forgive_penalties():
    """Forward replicas keep their weights on the softened model."""
    return patch(f"{SANDWICH}.chains.constraints", lambda model: model.with_groups([]))


def drop_uncoalesced_replicas():
    add = Stage.add

    def add_survivors(stage, finished):
        finished.log_weights = finished.log_weights[np.isfinite(finished.log_weights)]
        add(stage, finished)

    return patch.object(Stage, "add", add_survivors)


def share_random_numbers():
    """Give all eight streams of a block one state."""
    return patch(f"{SANDWICH}.replicas.new_generator", lambda seeds: new_generator(seeds)[:, [0] * 8].copy())


ONLY_SANDWICH = ("sandwich",)


def legs_case(name, build, options, *handicaps, sweeps=6, quick_seeds=0):
    handicaps = (in_legs, unbatched, lambda: fixed_sweeps(sweeps), *handicaps)
    return Case(f"legs, {name}", build, ONLY_SANDWICH, options, handicaps, quick_seeds=quick_seeds)


CASES = [
    Case("±J glass", described("spinglass:3x3,seed=1"), ALL, {"beta": 0.2}),
    Case("random tables", lambda: random_model(3, strength=0.3), ALL),
    Case("voting", described("voting:n=3,seed=1"), ALL, {"beta": 0.5}),
    Case("narrow deep well", narrow_well, ALL),
    Case("two unequal modes", two_modes, ALL),
    # Kolmogorov's method has no interval from samples before its end.
    Case(
        "cut short",
        described("voting:n=3,seed=2"),
        ("sandwich", "parallel-trace", "super-chain"),
        {"beta": 1.0, "eps": 0.02},
        share=0.7,
    ),
    Case("zeros", hard_core, ONLY_SANDWICH),
    Case("cold ferromagnet", described("ising:4x4,periodic"), ONLY_SANDWICH),
    Case("cold ferromagnet in a field", described("ising:4x4,periodic,h=0.03"), ONLY_SANDWICH),
    Case("user's relaxation bound", two_modes, ONLY_SANDWICH, {"relaxation_time": 200}),
    Case("tight ε", described("spinglass:4x4,seed=1"), ONLY_SANDWICH, {"beta": 0.5, "eps": 0.02}),
    Case(
        "heavy-tailed weights",
        described("ising:4x4,periodic"),
        ONLY_SANDWICH,
        {"beta": 0.7, "max_steps": 8e6},
        (lambda: fixed_sweeps(1), press_on),
    ),
    Case(
        "a third of couplings fail",
        lambda: random_model(4, [2] * 4, (1, 2), 1.2, 1),
        ONLY_SANDWICH,
        {"eps": 0.02, "max_steps": 1.2e5},
        (lambda: fixed_sweeps(2), one_sweep_horizon, press_on),
    ),
    Case(
        "half of couplings fail",
        two_modes,
        ONLY_SANDWICH,
        {"max_steps": 3e5},
        (median_horizon, press_on),
    ),
    Case("huge penalties", penalised, ONLY_SANDWICH, quick_seeds=0),
    Case(
        "penalties softened too far",
        penalised,
        ONLY_SANDWICH,
        {"max_steps": 2e5},
        (mildly_softened, press_on),
        quick_seeds=0,
    ),
    legs_case("±J glass", described("spinglass:4x4,seed=1"), {"beta": 0.4}),
    legs_case("narrow blocks", described("spinglass:5x5,seed=1,periodic"), {"beta": 0.3}, narrow_blocks),
    legs_case("fields", described("spinglass:4x4,seed=2,gaussian,h=0.4"), {"beta": 0.5}, quick_seeds=40),
    legs_case("zeros", hard_core, {}, sweeps=64, quick_seeds=40),
    legs_case("tables", lambda: random_model(3, strength=0.3), {}),
    legs_case("two modes", two_modes, {"max_steps": 2e6}, press_on),
    legs_case("failing starts", two_modes, {"max_steps": 5e5}, short_inner_horizons, press_on),
]
_BY_NAME = {case.name: case for case in CASES}
CASES += [
    replace(_BY_NAME[base], name=name, fault=fault, quick_seeds=200)
    for name, base, fault in [
        ("uncoalesced replicas dropped", "a third of couplings fail", drop_uncoalesced_replicas),
        ("random numbers shared in a block", "tight ε", share_random_numbers),
    ]
]
CASES += [
    replace(_BY_NAME[base], name=name, fault=fault, quick_seeds=0)
    for name, base, fault in [
        ("legs started at the wrong temperature", "legs, two modes", start_legs_too_hot),
        ("penalties forgiven", "penalties softened too far", forgive_penalties),
    ]
]
