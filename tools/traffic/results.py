"""What was offered, what arrived, and the two together."""

import math
from collections import Counter
from dataclasses import dataclass, fields, replace
from typing import Any

from .histogram import Histogram


@dataclass(frozen=True)
class Offered:
    """The generator's report. It was busy whenever it was not waiting for the next arrival."""

    sent: dict[str, int]
    elapsed_ns: int
    busy_ns: int
    began_at: int


@dataclass(frozen=True)
class Tally:
    """The sink's counts for one class; tally.h defines them."""

    received: int
    bytes: int
    unrouted: int
    reordered: int
    duplicates: int
    last_at: int
    latency: Histogram

    @staticmethod
    def parse(stream: dict[str, Any]) -> "Tally":
        counts = dict(stream)
        buckets = Counter({(low, high): count for low, high, count in counts.pop("buckets")})
        latency = Histogram(buckets, counts.pop("sum_ns"))
        return Tally(**counts, latency=latency)

    def __sub__(self, earlier: "Tally") -> "Tally":
        return replace(Tally(*(getattr(self, each.name) - getattr(earlier, each.name)
                               for each in fields(Tally))), last_at=self.last_at)


@dataclass(frozen=True)
class ClassResult(Tally):
    sent: int

    @property
    def lost(self) -> int:
        return self.sent - (self.received - self.duplicates)

    @property
    def loss(self) -> float:
        """From 0 to 1. NaN if nothing was sent."""
        return self.lost / self.sent if self.sent else math.nan


@dataclass(frozen=True)
class Result:
    be: ClassResult
    rt: ClassResult
    seconds: float
    generator_busy_seconds: float
    began_at: int

    @property
    def sent(self) -> int:
        return self.be.sent + self.rt.sent

    @property
    def received(self) -> int:
        return self.be.received + self.rt.received

    @property
    def lost(self) -> int:
        return self.be.lost + self.rt.lost

    @property
    def offered_pps(self) -> float:
        return self.sent / self.seconds

    @property
    def forwarded_pps(self) -> float:
        """Until the last arrival, or a long queue would pass for throughput."""
        last_at = max(self.be.last_at, self.rt.last_at)
        return self.received / max(self.seconds, (last_at - self.began_at) / 1e9)
