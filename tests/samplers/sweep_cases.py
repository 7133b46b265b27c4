"""Small models that between them take every branch of every sweep kernel, and a test of fit."""

import itertools

import numpy as np
from numpy.random import SeedSequence
from scipy.stats import binom, chi2

from hpcgpf.kernels.random import new_generator
from hpcgpf.models.factor_graph import FactorGraph
from hpcgpf.models.simplify import simplify
from hpcgpf.samplers.choose import build_kernel
from hpcgpf.samplers.dense import Dense
from hpcgpf.samplers.spin_system import SpinSystem
from tests.oracles import random_model

SIGNIFICANCE = 1e-5


def spin_model(sites, couplings):
    sign = np.array([[1.0, -1.0], [-1.0, 1.0]])
    return FactorGraph([2] * sites, [(edge, value * sign) for edge, value in couplings.items()], log=True)


def glass(edges, magnitude, seed=0):
    edges = list(edges)
    signs = np.random.default_rng(seed).choice([-1, 1], len(edges))
    return spin_model(np.max(edges) + 1, dict(zip(edges, magnitude * signs, strict=True)))


def complete(sites):
    return itertools.combinations(range(sites), 2)


LADDER = [(0, 1), (1, 2), (3, 4), (4, 5), (0, 3), (1, 4), (2, 5)]
WHEEL = [(0, rim) for rim in range(1, 7)] + [(rim, rim % 6 + 1) for rim in range(1, 7)]
TWO_HUBS = [(0, 1)] + [(leaf % 2, leaf) for leaf in range(2, 12)]

CASES = {
    "bits, degrees 2 and 3": ("bit-sliced", lambda: glass(LADDER, 0.5)),
    "bits, degree 1": ("bit-sliced", lambda: glass([(0, 1), (1, 2), (1, 3), (1, 4)], 0.7)),
    "bits, degree 6 and odd cycles": ("bit-sliced", lambda: glass(WHEEL, 0.35)),
    "bits, degree 5": ("bit-sliced", lambda: glass(complete(6), 0.25)),
    "bits, degree 7": ("bit-sliced", lambda: glass(complete(8), 0.17)),
    "narrow bits, degrees 2 and 3": ("bit-sliced", lambda: glass(LADDER, 0.5)),
    "narrow bits, degree 6 and odd cycles": ("bit-sliced", lambda: glass(WHEEL, 0.35)),
    "narrow bits, two rows of a colour": ("bit-sliced", lambda: glass(TWO_HUBS, 0.4)),
    "spins": ("SIMD lanes", lambda: random_model(1, [2] * 6, (1, 2), strength=0.7)),
    "bytes": ("SIMD lanes of bytes", lambda: random_model(6, [2] * 5, (1, 2), strength=0.7, density=0.85)),
    "dense": ("dense", lambda: random_model(2, [2] * 6, (1, 2), strength=0.6, density=0.9)),
    "tables": ("SIMD lanes over tables", lambda: random_model(3, strength=0.3)),
    "long tables": ("SIMD lanes over tables", lambda: random_model(4, (5, 4, 5), (1, 3), 0.3, density=1)),
    "coarse bounds": ("SIMD lanes over tables", lambda: random_model(5, [2] * 9, (1, 9), 0.05, density=1)),
}


def family_of(case, monkeypatch, beta=1.0):
    name, build = CASES[case]
    model = simplify(build().tempered(beta)).model
    if name == "dense":
        monkeypatch.setattr("hpcgpf.samplers.dense._SLAB", 2)  # slabs with edges both inside and between
        return Dense(model, SpinSystem.of(model))
    if case == "bytes":
        monkeypatch.setattr("hpcgpf.samplers.byte_lanes._FEWEST_SITES", 1)
    family = build_kernel(model)
    assert family.name == name
    if case.startswith("narrow"):
        monkeypatch.setattr("hpcgpf.samplers.bit_sliced.FEWEST_NARROW_SITES", 1)
        return family.narrowed()
    return family


def count_states(model, values):
    """How often each state occurs among the columns of `values`."""
    shape = tuple(model.domains)
    return np.bincount(np.ravel_multi_index(values, shape), minlength=np.prod(shape))


def fit(counts, probabilities):
    """The p-value of Pearson's test, with the rare states pooled."""
    expected = probabilities.ravel() * counts.sum()
    rare = expected < max(10, expected.min() * 1.001)
    observed, expected = (np.r_[array[~rare], array[rare].sum()] for array in (counts, expected))
    return chi2.sf(((observed - expected) ** 2 / expected).sum(), len(expected) - 1)


def coalesced_states(model, coupling, horizon, runs):
    generator, states = new_generator(SeedSequence(horizon)), []
    for _ in range(runs // coupling.width):
        chains = coupling.run(coupling.start(), generator, horizon)
        states.append(coupling.values(chains, generator)[:, coupling.coalesced(chains)[0]])
    return count_states(model, np.hstack(states))


def excess(counts, runs, probabilities):
    """The p-value of the state that is most over-represented, corrected for the number of states."""
    return binom.sf(counts - 1, runs, probabilities.ravel()).min() * len(counts)
