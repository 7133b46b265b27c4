"""Where the bit-sliced kernels keep each site, and how a site finds its neighbours."""

from itertools import pairwise

import numpy as np

from hpcgpf.kernels.bit_counts import MAX_ROWS, Links
from hpcgpf.kernels.simd import WORDS
from hpcgpf.samplers.spin_system import SpinSystem, adjacency


class BitLayout:
    """Sites in rows of `abreast`, sorted by colour and degree. A last row of zeros pads the odd degrees.

    The places that are left over in the last row of a colour and degree hold dummies. No site reads them,
    and their votes are as even as can be, so that they add nothing to a weight.
    """

    def __init__(self, system: SpinSystem, colours: np.ndarray, abreast: int) -> None:
        self.abreast, self.words = abreast, WORDS // abreast
        """The sites in a row, and the words of each."""
        degrees = system.degrees
        order = np.lexsort((degrees, colours))
        self.runs = _runs(colours[order], degrees[order], abreast)
        firsts, ends, _, sites = self.runs.T
        self.rows = int(ends[-1])
        starts = np.cumsum(sites) - sites
        self.places = np.empty(system.sites, np.intp)
        """Of each site, counted along the rows."""
        self.places[order] = np.arange(system.sites) + np.repeat(firsts * abreast - starts, sites)
        self.links = self._site_links(system)
        self.colours, self.shares, self.idle_edges = self._colour_steps(
            system, colours, colours[order[starts]]
        )

    def _site_links(self, system: SpinSystem) -> Links:
        starts, neighbours, edges = adjacency(system.sites, system.edges)
        degrees = np.diff(starts)
        slots = np.arange(degrees.max() + degrees.max() % 2)
        places = np.full((self.rows * self.abreast, len(slots)), self.rows * self.abreast)
        run_places = (self.runs[:, 1] - self.runs[:, 0]) * self.abreast
        inverted = slots < np.repeat(self.runs[:, 2], run_places)[:, None] // 2
        own = np.repeat(self.places * len(slots) - starts[:-1], degrees) + np.arange(len(neighbours))
        places.flat[own], inverted.flat[own] = self.places[neighbours], system.couplings[edges] < 0
        return self._links(places, inverted)

    def _colour_steps(
        self, system: SpinSystem, colours: np.ndarray, run_colours: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, Links]:
        """The `colours`, `shares` and `idle_edges` of `anneal_bits`."""
        touched = np.bincount(colours[system.edges].ravel())
        touched[touched < touched.max() / 4] = 0  # a small colour sums out too little to be worth a move
        places, inverted, counts = [], [], []
        for colour, moves in enumerate(touched):
            idle = np.flatnonzero((colours[system.edges] != colour).all(axis=1) & (moves > 0))
            padding = (0, -len(idle) % self.abreast), (0, 0)
            ends = self.places[system.edges[idle]]
            places.append(np.pad(ends, padding, constant_values=self.rows * self.abreast))
            inverted.append(np.pad(np.outer(system.couplings[idle] < 0, [True, False]), padding))
            counts.append(len(idle))
        first_runs = np.searchsorted(run_colours, np.arange(len(touched) + 1))
        first_rows = np.cumsum([0, *map(len, places)]) // self.abreast
        return (
            np.stack([first_runs, first_rows, [*counts, 0]], axis=1),
            np.r_[0, np.cumsum(touched)] / touched.sum(),
            self._links(np.concatenate(places), np.concatenate(inverted)),
        )

    def _links(self, places: np.ndarray, inverted: np.ndarray) -> Links:
        """From the neighbours' `places` and whether their votes are `inverted`, both as (place, slot)."""
        if self.abreast == 1:
            return places.astype(np.uint64) * WORDS, -inverted.astype(np.uint64)
        shape = -1, self.abreast, places.shape[1]
        places, inverted = places.reshape(shape).swapaxes(1, 2), inverted.reshape(shape).swapaxes(1, 2)
        return places.astype(np.uint32, "C"), -inverted.astype(np.int8, "C")

    def bounding_links(self) -> tuple[Links, Links]:
        """For a lower and an upper chain. Across a negative coupling, each takes its vote from the other."""
        offsets, inversions = self.links
        lower = 2 * offsets - offsets % WORDS + (inversions & WORDS).astype(offsets.dtype)
        return (lower, inversions), (lower ^ WORDS, inversions)


def _runs(colours: np.ndarray, degrees: np.ndarray, abreast: int) -> np.ndarray:
    """(first row, end, degree, sites) of runs of one colour and degree, which fit the kernel's counters."""
    cuts = np.flatnonzero(np.diff(colours, prepend=-1, append=-1) | np.diff(degrees, prepend=0, append=0))
    firsts = np.concatenate([np.arange(first, end, MAX_ROWS * abreast) for first, end in pairwise(cuts)])
    sites = np.diff(firsts, append=len(colours))
    ends = np.cumsum(rows := -(-sites // abreast))
    return np.stack([ends - rows, ends, degrees[firsts], sites], axis=1)
