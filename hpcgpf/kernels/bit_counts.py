"""Counting in 512 bits at once: a number is a few vectors, one for each binary digit."""

import numpy as np

from hpcgpf.kernels.compile import inline
from hpcgpf.kernels.simd import (
    LANES,
    WORDS,
    convert,
    gather_register,
    item,
    load,
    load_register,
    load_words,
    mask_of,
    splat,
    splat_register,
    store,
    where,
)
from hpcgpf.kernels.vector import Vec

Links = tuple[np.ndarray, np.ndarray]
"""For each row of bits and each of its neighbours: an offset in the state, and -1 or 0 to invert the vote
or not. If the row's words are different sites, both have a last axis for the word."""

REPLICAS = 64 * WORDS
MAX_DEGREE = 7
"""A site's count of neighbours has three binary digits."""
MAX_ROWS = 512
"""The most vectors that `tally` takes at once: few enough to stay in the cache."""
PLANES = MAX_ROWS.bit_length() + 1


@inline
def filled(bit: int) -> Vec:
    return splat_register(np.uint64(-np.int64(bit)))


@inline
def choose(mask: Vec, chosen: Vec, other: Vec) -> Vec:
    return (mask & chosen) | (~mask & other)


@inline
def by_level(low: Vec, high: Vec, table: np.ndarray, row: int, levels: int) -> Vec:
    """Each replica's bit of a function of its level, 2·high + low, which is below `levels`.

    `table[row]` has the function's coefficients of 1, low, high and low·high, modulo 2, spread over words.
    """
    bits = table[row, 0] ^ (low & table[row, 1]) ^ (high & table[row, 2])
    return bits ^ (low & high & table[row, 3]) if levels > 3 else bits


@inline
def vote(bits: np.ndarray, offsets: np.ndarray, inversions: np.ndarray, link: int, word: int) -> Vec:
    """One register of a neighbour's votes, from `word` on, for the `link` with this flat index."""
    if offsets.ndim == 2:
        return load_register(bits, item(offsets, link) + np.uint64(word)) ^ item(inversions, link)
    place = link * WORDS + word
    return gather_register(bits, offsets, place) ^ convert(load_register(inversions, place), np.uint64)


@inline
def poll(bits: np.ndarray, links: Links, row: int, degree: int, word: int) -> tuple[Vec, Vec, Vec]:
    """Poll a row's neighbours: is the majority up, and the two digits of the margin's level.

    The margin is 2·level + degree mod 2. An odd degree is padded with a vote of 0. The result covers one
    register, from `word` on.
    """
    start = (8 - degree) >> 1  # puts the majority in the third digit
    offsets, inversions = links
    ones, twos, fours = filled(start & 1), filled((start >> 1) & 1), filled(start >> 2)
    for pair in range((degree + 1) >> 1):
        link = row * offsets.shape[1] + 2 * pair
        first = vote(bits, offsets, inversions, link, word)
        second = vote(bits, offsets, inversions, link + 1, word)
        carry = choose(first ^ second, ones, first)
        ones, twos, fours = ones ^ first ^ second, twos ^ carry, fours | (twos & carry)
    odd = filled(degree & 1)
    return fours, ones ^ (~fours & odd), twos ^ (~fours & (ones | odd))


@inline
def tally(rows: np.ndarray, count: int, value: float, planes: np.ndarray, totals: np.ndarray) -> None:
    """Add `value` to a replica's total for each of its set bits in the first `count` rows.

    Carry-save addition halves the rows for each binary digit of the counts, and destroys them.
    `planes` is scratch space of `PLANES` vectors.
    """
    digits = 0
    while count:
        digit = load_words(rows, (count - 1) * WORDS) & np.uint64(-(count & 1))
        count >>= 1
        for pair in range(count):
            first, second = load_words(rows, 2 * pair * WORDS), load_words(rows, (2 * pair + 1) * WORDS)
            store(rows, pair * WORDS, choose(first ^ second, digit, first))
            digit ^= first ^ second
        store(planes, digits * WORDS, digit)
        digits += 1
    for word in range(WORDS):
        for quarter in range(64 // LANES):
            counts = splat(np.int32(0))
            for place in range(digits):
                mask = mask_of(np.uint16(planes[place, word] >> np.uint64(LANES * quarter)))
                counts = where(mask, counts + (1 << place), counts)
            offset = 64 * word + LANES * quarter
            store(totals, offset, load(totals, offset) + convert(counts, np.float64) * value)
