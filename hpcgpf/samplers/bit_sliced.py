"""Replicas as bits, for couplings of one magnitude and either sign, no field and a small degree."""

import functools
import math

import numpy as np

from hpcgpf.kernels.bit_counts import MAX_DEGREE, MAX_ROWS, REPLICAS, Links
from hpcgpf.kernels.bit_sweeps import anneal_bits, bound_bits
from hpcgpf.kernels.simd import WORDS, aligned
from hpcgpf.models.factor_graph import FactorGraph
from hpcgpf.models.magnitudes import ROUNDOFF
from hpcgpf.samplers.base import AnnealingKernel, BoundingChain
from hpcgpf.samplers.bit_layout import BitLayout
from hpcgpf.samplers.spin_system import SpinSystem

FEWEST_NARROW_SITES = 2**13
"""A smaller model's blocks are quick enough as they are."""
_ONES = np.uint64(2**64 - 1)
_UPDATE_ERROR = 2.0**-45
"""No value's real chance exceeds its true one by a larger share. A threshold is 0 once the log odds pass
45, and below that it has their relative error of two roundings, and a few more."""
_ROW_SECONDS, _GATHERING = 45e-9, 1.1
"""The nominal cost of updating 512 bits, and its factor if they are of eight sites."""


class BitSliced(AnnealingKernel):
    """A vector holds 512 replicas of one site, or in a narrow block 64 replicas of eight sites."""

    name = "bit-sliced"
    tempers_all = True  # They can only cancel the fields of the pair factors.
    lanes = REPLICAS

    @staticmethod
    def serves(system: SpinSystem) -> bool:
        return system.has_one_magnitude and not system.fields.any() and system.degrees.max() <= MAX_DEGREE

    def __init__(self, model: FactorGraph, system: SpinSystem, abreast: int = 1) -> None:
        super().__init__(model)
        self.system, self.lanes = system, REPLICAS // abreast
        self.layout = layout = BitLayout(system, system.colours_and_flips()[0], abreast)
        self.coupling = float(np.abs(system.couplings).mean())
        self.constant = system.constant
        self.log_z_start = system.constant + system.sites * math.log(2)
        self.row_seconds = _ROW_SECONDS * (_GATHERING if abreast > 1 else 1)
        self.sweep_seconds = self.row_seconds * layout.rows + 1e-6 * len(layout.runs)
        self.model_error = system.error + 2 * float(np.abs(np.abs(system.couplings) - self.coupling).sum())
        """The most by which the −H that the kernel works with differs from the model's."""

    def narrowed(self) -> "BitSliced | None":
        return BitSliced(self.model, self.system, WORDS) if self.system.sites >= FEWEST_NARROW_SITES else None

    def allowance(self, sweeps: int) -> float:
        layout, sites, edges = self.layout, self.system.sites, len(self.model.groups[-1])
        # No partial sum of a replica's gains exceeds this. A sweep's gains are first summed apart, in fewer
        # than `additions` additions of terms that come to at most 32 times the sweep's share of it.
        span = self.coupling * edges
        for_a_word = 4 * len(layout.runs) + len(layout.idle_edges[0]) / MAX_ROWS + 2 * len(layout.colours)
        additions = layout.abreast * for_a_word
        sums = span * (2 * sweeps + 32 * additions + 2**13) + 2 * abs(self.log_z_start)
        # A site's gain comes from eight values of ln 2cosh, each within 4 roundings of 1 + 7·coupling.
        update = _UPDATE_ERROR + 128 * ROUNDOFF * (1 + MAX_DEGREE * self.coupling)
        return 4 * self.model_error + ROUNDOFF * sums + sweeps * sites * update

    def blank(self) -> np.ndarray:
        return np.zeros((self.layout.rows + 1, WORDS), np.uint64)

    def anneal(
        self, state: np.ndarray, generator: np.ndarray, times: np.ndarray, log_weights: np.ndarray
    ) -> np.ndarray:
        state, layout = aligned(state), self.layout
        tables = layout.links, layout.runs, layout.colours, layout.shares, layout.idle_edges
        anneal_bits(state, *tables, self.coupling * times, generator, log_weights)
        return state

    def values(self, state: np.ndarray) -> np.ndarray:
        return _unpacked(state.reshape(-1, self.layout.words)[self.layout.places])

    def put(self, state: np.ndarray, first_lane: int, values: np.ndarray) -> None:
        packed = np.packbits(values, axis=1, bitorder="little")
        by_place = state.view(np.uint8).reshape(-1, self.lanes // 8)
        by_place[self.layout.places, first_lane // 8 : first_lane // 8 + packed.shape[1]] = packed

    def site_coupling(self, time: float = 1.0) -> BoundingChain:
        return _BitBounds(self, time)

    @functools.cached_property
    def bounding_links(self) -> tuple[Links, Links]:
        """They are the same at every time."""
        return self.layout.bounding_links()


class _BitBounds(BoundingChain):
    def __init__(self, kernel: BitSliced, time: float) -> None:
        self.kernel, self.coupling, self.width = kernel, time * kernel.coupling, kernel.lanes
        self.sweep_steps = 2 * kernel.system.sites
        self.sweep_seconds = 2 * kernel.row_seconds * kernel.layout.rows

    def allowance(self, sweeps: int) -> float:
        return 4 * self.kernel.model_error + sweeps * self.kernel.system.sites * _UPDATE_ERROR

    def start(self) -> np.ndarray:
        chains = np.zeros((self.kernel.layout.rows + 1, 2, WORDS), np.uint64)
        chains[:-1, 1] = _ONES
        return chains

    def run(self, chains: np.ndarray, generator: np.ndarray, sweeps: int) -> np.ndarray:
        chains, kernel = aligned(chains), self.kernel
        bound_bits(chains, *kernel.bounding_links, kernel.layout.runs, self.coupling, sweeps, generator)
        return chains

    def coalesced(self, chains: np.ndarray) -> tuple[np.ndarray, int]:
        # Dummies have coalesced after one sweep, as their votes are fixed.
        unknown = (chains[:, 0] ^ chains[:, 1]).reshape(-1, self.kernel.layout.words)
        return _unpacked(np.bitwise_or.reduce(unknown)) == 0, int(np.bitwise_count(unknown).sum())

    def values(self, chains: np.ndarray, generator: np.ndarray) -> np.ndarray:
        return self.kernel.values(chains[:, 0])

    def some_values(self, chains: np.ndarray, generator: np.ndarray, lanes: slice) -> np.ndarray:
        first, end, _ = lanes.indices(self.width)
        if end - first == self.width:
            return self.values(chains, generator)
        return _unpacked(chains[self.kernel.layout.places, 0, first // 64 : end // 64])


def _unpacked(words: np.ndarray) -> np.ndarray:
    return np.unpackbits(words.view(np.uint8), axis=-1, bitorder="little")
