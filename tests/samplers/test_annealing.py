"""One set of tests over every family of sweep kernels."""

import numpy as np
import pytest
from numpy.random import SeedSequence

import hpcgpf
from hpcgpf.kernels.random import new_generator
from hpcgpf.models.factor_graph import FactorGraph
from hpcgpf.models.simplify import simplify
from hpcgpf.samplers.choose import build_kernel, kernel_name
from tests.oracles import enumerate_log_z, kaufman, probabilities
from tests.samplers.sweep_cases import CASES, SIGNIFICANCE, count_states, family_of, fit

every_case = pytest.mark.parametrize("case", CASES)


def anneal(family, generator, times):
    log_weights = np.zeros(family.lanes)
    state = family.anneal(family.draw(generator, log_weights), generator, times, log_weights)
    return family.values(state), log_weights


def equilibrium(family, replicas, time=1.0):
    generator = new_generator(SeedSequence(1))
    times = np.r_[0.0, np.full(40, time)]
    return [anneal(family, generator, times)[0] for _ in range(replicas // family.lanes)]


@every_case
def test_the_stationary_distribution_is_the_models(case, monkeypatch):
    family = family_of(case, monkeypatch)
    counts = count_states(family.model, np.hstack(equilibrium(family, 2**17)))
    assert fit(counts, probabilities(family.model)) > SIGNIFICANCE


@every_case
def test_the_same_check_catches_a_biased_kernel(case, monkeypatch):
    family = family_of(case, monkeypatch)
    bias = 2.0 if case == "coarse bounds" else 1.1  # that model's interaction is very weak
    counts = count_states(family.model, np.hstack(equilibrium(family, 2**17, time=bias)))
    assert fit(counts, probabilities(family.model)) < SIGNIFICANCE


@every_case
@pytest.mark.parametrize("sweeps", [1, 3, 100])
def test_forward_weights_are_unbiased(case, sweeps, monkeypatch):
    family, generator = family_of(case, monkeypatch), new_generator(SeedSequence(2))
    times = np.linspace(0, 1, sweeps + 1) ** 1.5
    logs = np.concatenate([anneal(family, generator, times)[1] for _ in range(2**15 // family.lanes)])
    ratios = np.exp(logs + family.log_z_start - enumerate_log_z(family.model))
    assert abs(ratios.mean() - 1) < 4.5 * ratios.std() / len(ratios) ** 0.5 + 1e-6


@every_case
def test_reverse_weights_from_exact_samples_are_unbiased(case, monkeypatch):
    family, generator = family_of(case, monkeypatch), new_generator(SeedSequence(3))
    target, rng = probabilities(family.model), np.random.default_rng(3)
    logs = np.zeros((2**15 // family.lanes, family.lanes))
    for block in logs:
        values = np.array(
            np.unravel_index(rng.choice(target.size, family.lanes, p=target.ravel()), target.shape)
        )
        state = family.blank()
        family.put(state, 0, values[:, :16])
        family.put(state, 16, values[:, 16:])
        assert (family.values(state) == values).all()
        family.anneal(state, generator, np.linspace(1, 0, 4), block)
    ratios = np.exp(logs - family.log_z_start + enumerate_log_z(family.model))
    assert abs(ratios.mean() - 1) < 4.5 * ratios.std() / ratios.size**0.5 + 1e-6


@every_case
def test_no_two_lanes_are_correlated(case, monkeypatch):
    family = family_of(case, monkeypatch)
    blocks = np.array(equilibrium(family, 1000 * family.lanes))
    energies = family.model.energy(blocks.transpose(0, 2, 1))
    for statistic in (blocks[:, 0], energies):
        scores = np.corrcoef(statistic.T)[np.triu_indices(family.lanes, 1)] * len(blocks) ** 0.5
        assert np.abs(scores).max() < 6.5
        assert abs(scores.mean()) * len(scores) ** 0.5 < 5  # a weak correlation among all lanes


@pytest.mark.parametrize(
    ("shape", "narrow"), [((40, 40), False), ((33, 35), False), ((100, 100), True), ((99, 101), True)]
)
def test_bit_counters_span_several_runs_of_sites(shape, narrow):
    model = simplify(hpcgpf.load("ising:{}x{},periodic".format(*shape)).tempered(0.2)).model
    family = build_kernel(model).narrowed() if narrow else build_kernel(model)
    times = np.linspace(0, 1, 3001 if narrow else 501)
    logs = anneal(family, new_generator(SeedSequence(4)), times)[1]
    ratios = np.exp(logs + family.log_z_start - kaufman(*shape, 0.2))
    assert ratios.std() < 0.5
    assert abs(ratios.mean() - 1) < 4.5 * ratios.std() / len(ratios) ** 0.5


def test_the_family_follows_from_the_structure():
    def name(model):
        return kernel_name(simplify(model.tempered(0.3)).model)

    lattice = hpcgpf.load("spinglass:6x6,seed=1")
    as_tables = FactorGraph(lattice.domains, [(s, 7 * np.exp(t)) for s, t in lattice.log_factors()])
    assert name(lattice) == name(as_tables) == name(hpcgpf.load("potts:4x4x4,q=2")) == "bit-sliced"
    assert name(hpcgpf.load("ising:6x6,h=0.1")) == "SIMD lanes"
    assert name(hpcgpf.load("ising:12x12,h=0.1")) == "SIMD lanes of bytes"
    assert name(hpcgpf.load("ising:6x6x6,h=0.1")) == "SIMD lanes"
    hard_core = FactorGraph([2] * 3, [((0, 1), [[1, 1], [1, 0]]), ((1, 2), [[1, 1], [1, 0]])])
    assert name(hard_core) == name(hpcgpf.load("potts:6x6,q=3")) == "SIMD lanes over tables"
    weights = np.random.default_rng(0).normal(size=(100, 80))
    assert name(hpcgpf.rbm(weights, np.zeros(100), np.zeros(80))) == "dense"
