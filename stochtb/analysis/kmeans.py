"""Exact k-means in one dimension.

The best clusters are runs of the sorted values, so dynamic programming finds them: the best way
to put the first j values into k clusters is the best, over i, of k - 1 clusters for the first i
and one for the rest.
"""

import numpy as np


class KMeans:
    """The best partitions of `values` into 1, 2, ... `most` clusters.

    Equal values share a cluster, so there are never more clusters than distinct values.
    `sse[k - 1]` is the within-cluster sum of squares with k clusters.
    """

    def __init__(self, values: np.ndarray, most: int) -> None:
        distinct, self._ranks, weights = np.unique(values, return_inverse=True, return_counts=True)
        self._size = len(distinct)
        # Centring keeps the differences of these running sums accurate.
        centred = distinct - values.mean()
        self._sums = [np.append(0, np.cumsum(weights * centred**power)) for power in range(3)]

        ends = np.arange(1, self._size + 1)
        best = np.append(np.inf, self._cost(np.zeros_like(ends), ends))
        self._starts: list[np.ndarray] = []
        for clusters in range(2, min(most, self._size) + 1):
            best, starts = self._add_cluster(best, clusters)
            self._starts.append(starts)
        self.sse = np.array(
            [self._scatter(distinct, weights, k) for k in range(1, len(self._starts) + 2)]
        )

    def labels(self, clusters: int) -> np.ndarray:
        """Each value's cluster, counted from 0 in order of size of the values."""
        return self._runs(clusters)[self._ranks]

    def _runs(self, clusters: int) -> np.ndarray:
        first = np.zeros(self._size, dtype=np.int64)
        end = self._size
        for starts in reversed(self._starts[: clusters - 1]):
            end = starts[end]
            first[end] = 1
        return np.cumsum(first)

    def _scatter(self, distinct: np.ndarray, weights: np.ndarray, clusters: int) -> float:
        runs = self._runs(clusters)
        # Measured from each run's first value, a run of equal values gives exactly zero.
        offsets = distinct - distinct[np.searchsorted(runs, runs)]
        means = np.bincount(runs, weights * offsets) / np.bincount(runs, weights)
        return float(np.sum(weights * (offsets - means[runs]) ** 2))

    def _cost(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        count, total, squares = (sums[end] - sums[start] for sums in self._sums)
        return squares - total**2 / count

    def _add_cluster(self, previous: np.ndarray, clusters: int) -> tuple[np.ndarray, np.ndarray]:
        """For each end, the least cost and the start of the last cluster.

        That start never falls as the end rises, so solving the middle end of a span of ends
        halves the search for the others. All spans of one depth are solved together.
        """
        best = np.full(self._size + 1, np.inf)
        chosen = np.zeros(self._size + 1, dtype=np.int32)
        spans = np.array([[clusters], [self._size], [clusters - 1], [self._size - 1]])
        while spans.size:
            low, high, earliest, latest = spans
            middle = (low + high) // 2
            counts = np.minimum(latest, middle - 1) - earliest + 1
            offsets = np.cumsum(counts) - counts
            span = np.repeat(np.arange(len(middle)), counts)
            starts = np.arange(len(span)) + (earliest - offsets)[span]
            costs = previous[starts] + self._cost(starts, middle[span])
            least = np.minimum.reduceat(costs, offsets)
            start = np.minimum.reduceat(np.where(costs == least[span], starts, self._size), offsets)
            best[middle], chosen[middle] = least, start
            spans = np.hstack(
                [[low, middle - 1, earliest, start], [middle + 1, high, start, latest]]
            )
            spans = spans[:, spans[0] <= spans[1]]
        return best, chosen
