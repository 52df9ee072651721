"""Latency histograms."""

import math
from collections import Counter
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Histogram:
    """Counts by bucket. A bucket (low, high) holds low <= nanoseconds < high."""

    buckets: Counter[tuple[int, int]] = field(default_factory=Counter)
    sum_ns: int = 0

    def __sub__(self, earlier: "Histogram") -> "Histogram":
        return Histogram(self.buckets - earlier.buckets, self.sum_ns - earlier.sum_ns)

    @property
    def count(self) -> int:
        return self.buckets.total()

    @property
    def mean(self) -> float:
        return self.sum_ns / self.count if self.count else math.nan

    def percentile(self, percent: float) -> float:
        """In nanoseconds, interpolated within its bucket. NaN if there are no samples."""
        rank = self.count * percent / 100
        for (low, high), count in sorted(self.buckets.items()):
            if count and rank <= count:
                return low + (high - low) * rank / count
            rank -= count
        return math.nan
