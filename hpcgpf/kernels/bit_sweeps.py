"""Heat-bath sweeps with one bit for each replica, for couplings of one magnitude and no field.

A row of eight words is 512 replicas of one site, or 64 replicas of eight sites. Rows come in runs,
(first row, end, degree, sites), that share a colour. No random bit serves two updates. Each of the eight
words has a random stream of its own, so the words can be taken a register at a time.
"""

import math

import numpy as np

from hpcgpf.kernels.bit_counts import (
    MAX_ROWS,
    PLANES,
    REPLICAS,
    Links,
    by_level,
    choose,
    filled,
    poll,
    tally,
    vote,
)
from hpcgpf.kernels.compile import inline, kernel
from hpcgpf.kernels.random import (
    Streams,
    load_some_streams,
    random_words,
    random_words_where,
    store_some_streams,
)
from hpcgpf.kernels.simd import REGISTER_WORDS, WORDS, any_lane, splat_register, store, where
from hpcgpf.kernels.vector import Vec

_DIGITS = 6
"""Digits drawn for all replicas at once, after which a word has half an undecided replica on average."""
_SURE_DIGITS = 11
"""The bounding chains draw these without a test, after which one word in thirty is still open."""


@inline
def _log_2cosh(x: float) -> float:
    return x + math.log1p(math.exp(-2 * x))


@inline
def _threshold(field: float) -> np.uint64:
    """Twice the chance of leaving the majority, as a 64-bit fraction."""
    doubled = 2 / (1 + math.exp(2 * field))
    return np.uint64(doubled * 2.0**64) if doubled < 1 else np.uint64(2**64 - 1)


@inline
def _spell(table: np.ndarray, digits: int, coupling: float, degree: int) -> None:
    """Row k gives `by_level` digit k of the thresholds. Row `digits` holds the rest of each level's."""
    least = np.uint64(2**64 - 1)
    for level in range(4):
        # The bounding chain needs thresholds that never rise with the level, however exp rounds.
        threshold = least = min(least, _threshold(coupling * (2 * level + (degree & 1))))
        for digit in range(digits):
            table[digit, level] = np.uint64(np.int64(threshold) >> 63)
            threshold <<= np.uint64(1)
        table[digits, level] = threshold
    for digit in range(digits):
        table[digit, 3] ^= table[digit, 0] ^ table[digit, 1] ^ table[digit, 2]
        table[digit, 1] ^= table[digit, 0]
        table[digit, 2] ^= table[digit, 0]


@inline
def _spend(
    low: Vec, high: Vec, rest: np.ndarray, words: Vec, undecided: Vec, mismatch: Vec
) -> tuple[Vec, Vec]:
    """Decide the lowest `undecided` replica of each word, comparing `words` with its threshold's `rest`."""
    lowest = undecided & (0 - undecided)
    even = (low & lowest) == 0
    upper, lower = (
        where(even, splat_register(rest[2]), rest[3]),
        where(even, splat_register(rest[0]), rest[1]),
    )
    below = words < where((high & lowest) == 0, lower, upper)
    return undecided ^ lowest, mismatch | where(below, lowest, 0)


@inline
def _mismatch(low: Vec, high: Vec, table: np.ndarray, levels: int, streams: Streams) -> tuple[Vec, Streams]:
    """One biased bit for each replica, from about nine random vectors.

    A replica tosses fair coins until one shows 0, and takes that digit of its probability, whose first
    digit is 0. The few that outlast `_DIGITS` more tosses take turns to spend a whole random word.
    """
    undecided, streams = random_words(streams)
    mismatch = filled(0)
    for digit in range(_DIGITS):
        coins, streams = random_words(streams)
        mismatch |= by_level(low, high, table, digit, levels) & undecided & ~coins
        undecided &= coins
    for _ in range(2):  # two turns without a test spare most mispredictions
        words, streams = random_words(streams)
        undecided, mismatch = _spend(low, high, table[_DIGITS], words, undecided, mismatch)
    while any_lane(undecided != 0):
        words, streams = random_words_where(undecided != 0, streams)
        undecided, mismatch = _spend(low, high, table[_DIGITS], words, undecided, mismatch)
    return mismatch, streams


@inline
def _resample(
    bits: np.ndarray,
    links: Links,
    run: np.ndarray,
    table: np.ndarray,
    generator: np.ndarray,
    marks: np.ndarray,
) -> None:
    """Resample a run of rows. `marks` gets each site's two digits of its level, and their product."""
    first, degree = run[0], run[2]
    for word in range(0, WORDS, REGISTER_WORDS):
        streams = load_some_streams(generator, word)
        for row in range(run[1] - first):
            majority, low, high = poll(bits, links, first + row, degree, word)
            store(marks, row * WORDS + word, low)
            store(marks, (MAX_ROWS + row) * WORDS + word, high)
            if degree >= 6:
                store(marks, (2 * MAX_ROWS + row) * WORDS + word, low & high)
                mismatch, streams = _mismatch(low, high, table, 4, streams)
            else:
                mismatch, streams = _mismatch(low, high, table, 3, streams)
            store(bits, (first + row) * WORDS + word, majority ^ mismatch)
        store_some_streams(generator, word, streams)


@inline
def _mark_broken(bits: np.ndarray, edges: Links, first: int, count: int, marks: np.ndarray) -> None:
    """`marks` gets a bit where an edge is unsatisfied, for `count` rows of edges from the `first`."""
    offsets, inversions = edges
    for row in range(count):
        for word in range(0, WORDS, REGISTER_WORDS):
            one = vote(bits, offsets, inversions, 2 * (first + row), word)
            other = vote(bits, offsets, inversions, 2 * (first + row) + 1, word)
            store(marks, row * WORDS + word, one ^ other)


@kernel
def anneal_bits(
    bits: np.ndarray,
    links: Links,
    runs: np.ndarray,
    colours: np.ndarray,
    shares: np.ndarray,
    idle_edges: Links,
    couplings: np.ndarray,
    generator: np.ndarray,
    log_weights: np.ndarray,
) -> None:
    """Make one sweep from each of `couplings` to the next, summing out the colour about to be resampled.

    Colour c has the runs from `colours[c, 0]`, and takes the coupling from `shares[c]` of the way to
    `shares[c + 1]`. Its `colours[c, 2]` idle edges, which touch none of its sites, are in the rows from
    `colours[c, 1]`, with a link for each end.
    """
    table = np.empty((_DIGITS + 1, 4), np.uint64)
    marks = np.empty((3, MAX_ROWS, WORDS), np.uint64)
    planes = np.empty((PLANES, WORDS), np.uint64)
    gains = np.empty(4)
    own = np.zeros(REPLICAS)
    for sweep in range(len(couplings) - 1):
        common = 0.0
        for colour in range(len(colours) - 1):
            old = couplings[sweep] * (1 - shares[colour]) + couplings[sweep + 1] * shares[colour]
            new = couplings[sweep] * (1 - shares[colour + 1]) + couplings[sweep + 1] * shares[colour + 1]
            common += (new - old) * colours[colour, 2]
            for first in range(colours[colour, 1], colours[colour + 1, 1], MAX_ROWS):
                count = min(MAX_ROWS, colours[colour + 1, 1] - first)
                _mark_broken(bits, idle_edges, first, count, marks)
                tally(marks[0], count, -2 * (new - old), planes, own)
            for run in range(colours[colour, 0], colours[colour + 1, 0]):
                count, degree = runs[run, 1] - runs[run, 0], runs[run, 2]
                _spell(table, _DIGITS, new, degree)
                _resample(bits, links, runs[run], table, generator, marks)
                for level in range(4):
                    margin = 2 * level + (degree & 1)
                    gains[level] = _log_2cosh(new * margin) - _log_2cosh(old * margin)
                # A site's gain is multilinear in the two digits of its level.
                gains[3] += gains[0] - gains[1] - gains[2]
                gains[1] -= gains[0]
                gains[2] -= gains[0]
                common += runs[run, 3] * gains[0]
                for mark in range(degree >> 1):
                    tally(marks[mark], count, gains[mark + 1], planes, own)
        # A sweep is summed apart, so that the large totals are rounded only once for it.
        for others in range(len(log_weights), REPLICAS, len(log_weights)):
            for replica in range(len(log_weights)):
                own[replica] += own[others + replica]
        for replica in range(len(log_weights)):
            log_weights[replica] += own[replica] + common
        own[:] = 0.0


@inline
def _compare(votes: tuple, table: np.ndarray, digit: int, number: Vec, so_far: tuple) -> tuple[Vec, Vec]:
    """Take one more `digit` of a uniform number. Where is it equal to its threshold, and where below?"""
    equal, below = so_far
    differs = by_level(votes[1], votes[2], table, digit, 4) ^ number
    return equal & ~differs, below | (equal & differs & ~number)


@inline
def _below(lower: tuple, upper: tuple, table: np.ndarray, streams: Streams) -> tuple[Vec, Vec, Streams]:
    """Where one uniform number is below the threshold of the `lower` poll, and of the `upper` one."""
    first = second = filled(1), filled(0)
    for digit in range(_SURE_DIGITS):
        number, streams = random_words(streams)
        first = _compare(lower, table, digit, number, first)
        second = _compare(upper, table, digit, number, second)
    for digit in range(_SURE_DIGITS, 64):
        undecided = (first[0] | second[0]) != 0
        if not any_lane(undecided):
            break
        number, streams = random_words_where(undecided, streams)
        first = _compare(lower, table, digit, number, first)
        second = _compare(upper, table, digit, number, second)
    return first[1], second[1], streams


@kernel
def bound_bits(
    bounds: np.ndarray,
    lower_links: Links,
    upper_links: Links,
    runs: np.ndarray,
    coupling: float,
    sweeps: int,
    generator: np.ndarray,
) -> None:
    """Sweep a lower and an upper chain, `bounds[row, 0]` and `bounds[row, 1]`.

    A spin takes a fair coin if a uniform number falls below its threshold, and else joins the majority.
    That is monotone in the margin, so chains that share the coin and the number stay in order.
    """
    tables = np.empty((2, 65, 4), np.uint64)
    for parity in range(2):
        _spell(tables[parity], 64, coupling, parity)
    for _ in range(sweeps):
        for run in range(len(runs)):
            degree = runs[run, 2]
            table = tables[degree & 1]
            for word in range(0, WORDS, REGISTER_WORDS):
                streams = load_some_streams(generator, word)
                for row in range(runs[run, 0], runs[run, 1]):
                    lower = poll(bounds, lower_links, row, degree, word)
                    upper = poll(bounds, upper_links, row, degree, word)
                    coin, streams = random_words(streams)
                    lower_below, upper_below, streams = _below(lower, upper, table, streams)
                    store(bounds, 2 * row * WORDS + word, choose(lower_below, coin, lower[0]))
                    store(bounds, (2 * row + 1) * WORDS + word, choose(upper_below, coin, upper[0]))
                store_some_streams(generator, word, streams)
