"""The kind ``histogram``: signs cancel within a bin, and what is left is redrawn evenly in it.

It is that of Xiong and Shao, Commun. Comput. Phys. 25 (2019). Each redrawing multiplies a wave of θ radians a
bin by 1 − θ²/12, once the particles have moved: what has stayed within its bin is redrawn as it was.
"""

import math
from collections.abc import Iterator

import numpy as np

from wbrw_mpi import tuning
from wbrw_mpi.kinds.base import SHORT_EPOCH, Cores, Fringes, Kind
from wbrw_mpi.parallel import Workers, has_room
from wbrw_mpi.phrases import number, size
from wbrw_mpi.problem.changes import Changes, finer, resized
from wbrw_mpi.resampling.grid import MOST_BINS, GridResampler, becomes_population, stays_whole
from wbrw_mpi.resampling.histogram import private_copies, ranks_share
from wbrw_mpi.walk.deposits import Deposits

_ABSOLUTE_WEIGHT = 1.15  # ∫|W|, of a typical state
_NOISE_MEMORY = 2.0  # epochs whose noise is in the bins at once
_COARSE_BIN = 0.15  # of a packet's deviation: some tens of epochs then blur it by several percent
_HEAVY_BLUR = 0.25  # with more, `moments` on the same bins has too much blur of its own to measure it by
_EMPTY = 10  # bins for each sample, at which few particles meet another
_NO_GRID = "Use fewer bins, or resampling.kind: adaptive (with max_particles), which needs no grid."


class Histogram(Kind):
    growth_exponent = 1.0  # it pays for each epoch with blur
    heats = uses_grid = True
    moments = False

    def resampler(self, workers: Workers) -> GridResampler:
        return GridResampler(self.problem, self.frame, workers, self.moments)

    def check(self) -> None:
        if (bins := self.frame.size) > MOST_BINS // (
            2 if Deposits.of(self.problem.method.scheme).by_sign else 1
        ):
            message = f"a histogram of {number(bins)} bins is too large: about {size(8 * bins)} a rank"
            raise self.problem.refusal("resampling.kind", message, _NO_GRID)

    def memory(self, growth: float, cores: Cores) -> float:
        (ranks, threads, on_node), method = cores, self.problem.method
        populations = 1 if method.replicas == 1 else 2 * method.replicas  # the old ones are kept for a stop
        fields, columns = (1 + self.frame.axes, 2 + self.frame.axes) if self.moments else (1, 1)
        counts, as_it_stands = 4 * self.frame.size * columns, becomes_population(self.problem, self.moments)
        histogram = (4 if Deposits.of(method.scheme).whole else 8) * self.frame.size * fields
        if ranks_share(histogram, on_node, on_node * threads):
            whole = stays_whole(self.problem, self.moments, on_node == ranks)
            common = histogram + ((populations + (0 if as_it_stands else 1)) * counts if whole else 0)
            if has_room(common, on_node):
                return common / on_node + (0 if whole else (populations + 2.5) * counts / ranks)
        histograms = histogram * (1 + private_copies(histogram, threads))
        if ranks == 1:
            return histograms + (populations + (0 if as_it_stands else 1)) * counts
        return histograms + counts * 2 / 3 + (populations + 1) * counts / ranks  # 2/3 may be dealt to a rank

    def less_memory(self, cores: Cores) -> tuple[str, str]:
        threads = " Threads share one histogram, so fewer ranks with more threads need less."
        return "grid", _NO_GRID + (threads if cores.on_node > 1 else "")

    def roots(self, growth: float, uncancelled: float) -> float:
        return min(float(self.roots_on(self.frame.size, self.problem.method.samples, growth)), uncancelled)

    def roots_on(self, bins: float, samples: np.ndarray | float, growth: float) -> np.ndarray:
        """Births of variance v leave about √(bins · v) particles of noise, and v grows with the particles."""
        room = _NOISE_MEMORY * bins * (growth - 1) / 4**self.problem.coordinates
        return (math.sqrt(room) / 2 + np.sqrt(room / 4 + _ABSOLUTE_WEIGHT * samples)) ** 2

    def work(self, frozen: float) -> dict[str, float]:
        return {"bins": self.frame.size}

    def blur(self, fringes: Fringes, moved: np.ndarray, births: float, cell: float) -> float:
        return tuning.HISTOGRAM_BLUR * float(moved @ fringes.squares) / 12

    def less_blur(self, growth: float, noisy: bool) -> Changes:
        longer = self.sooner() if 1 < growth < SHORT_EPOCH else {}
        return self.control(0) | longer | (resized(self.problem, 4) if noisy else {})

    def control(self, blur: float) -> Changes:
        heavy = blur > _HEAVY_BLUR and self.problem.coordinates == 1
        return {"resampling.kind": "moments"} | (finer(self.problem) if heavy else {})

    def cautions(self, growth: float) -> Iterator[str]:
        if growth > 1 and (bins := self.frame.size) > _EMPTY * (samples := self.problem.method.samples):
            yield (
                f"the grid is undersampled: {number(bins)} bins for {number(samples)} samples. Few particles "
                "will cancel, and noise will fill the bins. Raise method.samples, or use fewer bins."
            )

    def hints(self) -> Iterator[str]:
        widths = [member.width for _, member in self.problem.ensemble() if hasattr(member, "width")]
        x, k = self.frame.width[::2], self.frame.width[1::2]
        if self.heats and any(np.maximum(x / width, 2 * width * k).max() > _COARSE_BIN for width in widths):
            yield "The bins are coarse beside the packets, which will blur: use resampling.kind: moments."
        if self.problem.coordinates > 2:
            yield "Beyond two coordinates, a grid that fits is too coarse: use resampling.kind: adaptive."


KIND = Histogram
