"""One run of one contender, and statistics over repeats."""

import math
import statistics
from collections import Counter
from dataclasses import asdict, dataclass
from typing import Any, Iterable, Optional, Sequence

from traffic import Histogram, Load, Result

OVERLOAD = 1.25  # offered over forwarded, from which a run counts as overload
SATURATED = 1.05  # the same, from which it shows a contender's capacity
Status = dict[str, Any]


@dataclass(frozen=True)
class Sample:
    """`figures` has the names that figures_of() gives. A void run says why, and has none."""

    station: str
    load: Load
    figures: dict[str, float]
    void: str = ""

    def __getitem__(self, name: str) -> float:
        return self.figures.get(name, math.nan)

    def as_json(self) -> dict[str, Any]:
        load = {name: value for name, value in asdict(self.load).items() if value is not None}
        return {**asdict(self), "load": load}


Runs = dict[str, list[Sample]]  # by contender


def quotient(numerator: float, denominator: float) -> float:
    return numerator / denominator if denominator else math.nan


def figures_of(result: Result, router_seconds: float, before: Optional[Status],
               after: Optional[Status]) -> dict[str, float]:
    # The router has one core. A contender that spins goes on spinning around the run.
    router_seconds = min(router_seconds, result.seconds)
    both_seconds = router_seconds + result.generator_busy_seconds
    figures = {
        "offered_mpps": result.offered_pps / 1e6,
        "forwarded_mpps": result.forwarded_pps / 1e6,
        "overload": quotient(result.sent, result.received),
        "loss_percent": 100 * quotient(result.lost, result.sent),
        "reordered": result.be.reordered + result.rt.reordered,
        "duplicates": result.be.duplicates + result.rt.duplicates,
        "router_cpu_percent": 100 * router_seconds / result.seconds,
        "router_ns_per_packet": 1e9 * quotient(router_seconds, result.received),
        "both_ns_per_packet": 1e9 * quotient(both_seconds, result.received),
    }
    for name, each in (("be", result.be), ("rt", result.rt)):
        figures |= {f"{name}_sent": each.sent, f"{name}_lost": each.lost,
                    f"{name}_forwarded_mpps": each.received / result.seconds / 1e6,
                    f"{name}_loss_percent": 100 * each.loss, **_summary(name, each.latency)}
    if before and after:
        figures["wakeups_per_second"] = (after["wakeups"] - before["wakeups"]) / result.seconds
        dropped = sum(later["dropped"] - earlier["dropped"]
                      for earlier, later in zip(before["classes"], after["classes"]))
        figures["dropped_percent"] = 100 * quotient(dropped, result.sent)
        for earlier, later in zip(before["classes"], after["classes"]):
            waits = _wait_histogram(later["wait"]) - _wait_histogram(earlier["wait"])
            figures |= _summary(f"{later['name']}_wait", waits)
    return figures


def _summary(prefix: str, histogram: Histogram) -> dict[str, float]:
    return {f"{prefix}_mean_us": histogram.mean / 1e3,
            **{f"{prefix}_p{percent:g}_us": histogram.percentile(percent) / 1e3
               for percent in (50, 95, 99, 99.9)}}


def _wait_histogram(wait: Status) -> Histogram:
    """The status gives only upper bounds, so these percentiles err on the high side."""
    return Histogram(Counter({(bound, bound): count for bound, count in wait["buckets"]}),
                     wait["sum_ns"])


@dataclass(frozen=True)
class Spread:
    """Median, least and most of the values that are numbers. NaN if none is.

    `likely` is an 80 % confidence interval of the median, from the ranks of the values.
    """

    median: float
    least: float
    most: float
    likely: tuple[float, float]

    @staticmethod
    def of(values: Iterable[float]) -> "Spread":
        known = sorted(value for value in values if not math.isnan(value)) or [math.nan]
        # How many values lie below the true median is binomial; 80 % is 1.28 deviations each way.
        rank = max(0, math.floor((len(known) - 1.28 * math.sqrt(len(known))) / 2))
        return Spread(statistics.median(known), known[0], known[-1],
                      (known[rank], known[-1 - rank]))


def spread(samples: Iterable[Sample], name: str) -> Spread:
    return Spread.of(sample[name] for sample in samples)


def median(samples: Iterable[Sample], name: str) -> float:
    return spread(samples, name).median


def pooled_loss_percent(samples: Sequence[Sample], name: str) -> float:
    """Of class `name`, over all runs together: a median would hide the one run that lost."""
    valid = [sample for sample in samples if not sample.void]
    return 100 * quotient(sum(sample[f"{name}_lost"] for sample in valid),
                          sum(sample[f"{name}_sent"] for sample in valid))
