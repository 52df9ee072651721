"""The paper's findings, each as a test on the sweeps."""

import math
from dataclasses import dataclass
from typing import Optional, Sequence

from ..sample import Spread, quotient
from .sweeps import BY_LOAD, FLOOD_BY_SHARE, PAPER_LOAD, PAPER_SHARE, Point, Sweeps

NEAR_CAPACITY: list[Point] = [(PAPER_LOAD, PAPER_SHARE)]
OVERLOADED = BY_LOAD[-1:]
BELOW_CAPACITY = [point for point in BY_LOAD if point[0] and point[0] <= PAPER_LOAD]
MOSTLY_RT: list[Point] = [(PAPER_LOAD, 0.7)]
MIXED: list[Point] = [(PAPER_LOAD, share) for share in (0.3, 0.5, 0.7)]
CLEARLY = 1.05  # a smaller difference is within the noise of a shared machine


@dataclass(frozen=True)
class Finding:
    """It holds if the figure that `note` describes lies within the bounds."""

    what: str
    measured: Spread
    at_least: Optional[float] = None
    at_most: Optional[float] = None
    note: str = ""

    @property
    def verdict(self) -> str:
        """Says so if another run could well give the other verdict."""
        if math.isnan(self.measured.median):
            return "not measured"
        low, high = map(self._side, self.measured.likely)
        return (("does not hold" if self._side(self.measured.median) else "holds")
                + "; within noise" * (low != high))

    def _side(self, value: float) -> int:
        """-1 below the bounds, 0 within, 1 above."""
        return ((self.at_most is not None and value > self.at_most)
                - (self.at_least is not None and value < self.at_least))

    @property
    def bounds(self) -> str:
        return ", ".join(f"{words} {bound:g}" for words, bound in
                         (("at least", self.at_least), ("at most", self.at_most))
                         if bound is not None)


def evaluate(sweeps: Sweeps) -> list[Finding]:
    def over(above: str, below: str, figure: str, points: Sequence[Point]) -> Spread:
        return Spread.of(quotient(one[figure], other[figure]) for point in points for one, other
                         in zip(sweeps.samples[above, point], sweeps.samples[below, point]))

    def across(policy: str, figure: str, above: Point, below: Point) -> Spread:
        return Spread.of(quotient(one[figure], other[figure]) for one, other
                         in zip(sweeps.samples[policy, above], sweeps.samples[policy, below]))

    rate, cpu, wakeups = "forwarded_mpps", "router_cpu_percent", "wakeups_per_second"
    light = BY_LOAD[2]
    return [
        Finding("SQ's throughput does not depend on the RT share",
                across("sq", rate, (None, 0.9), (None, 0.1)), at_least=0.9, at_most=1.1,
                note="at 90 % RT over at 10 %"),
        *(Finding(f"{policy.upper()} forwards almost as much as SQ",
                  min((over(policy, "sq", rate, [point]) for point in FLOOD_BY_SHARE),
                      key=lambda each: each.median), at_least=0.94,
                  note="over SQ, at its worst RT share; the paper's is 1.65/1.75")
          for policy in ("ll-wfq", "ll-rr")),
        Finding("RR forwards least", over("rr", "ll-wfq", rate, FLOOD_BY_SHARE), at_most=0.97,
                note="over LL-WFQ; the paper's is 1.65/1.7"),
        Finding("LL-WFQ uses as much CPU as SQ", over("ll-wfq", "sq", cpu, BELOW_CAPACITY),
                at_least=0.9, at_most=1.1, note="over SQ, below capacity"),
        Finding("RR uses more CPU than SQ", over("rr", "sq", cpu, BELOW_CAPACITY),
                at_least=CLEARLY, note="over SQ, below capacity"),
        Finding("RR wakes more often than SQ", over("rr", "sq", wakeups, MIXED), at_least=CLEARLY,
                note="over SQ, at 30 to 70 % RT"),
        Finding("LL-WFQ wakes less often than SQ", over("ll-wfq", "sq", wakeups, MIXED),
                at_most=0.95, note="over SQ, at 30 to 70 % RT"),
        Finding("Wake-ups all but stop in overload", across("ll-wfq", wakeups, BY_LOAD[-1], light),
                at_most=0.1, note="LL-WFQ, highest load over 40 % load"),
        Finding("RR goes on waking in overload", across("rr", wakeups, BY_LOAD[-1], light),
                at_least=0.1, note="highest load over 40 % load"),
        *(Finding(f"{policy.upper()} gives RT a lower latency than SQ near capacity",
                  over(policy, "sq", "rt_p50_us", NEAR_CAPACITY), at_most=0.95,
                  note="p50, over SQ's") for policy in ("ll-wfq", "ll-rr")),
        Finding("BE pays for it", over("ll-wfq", "sq", "be_p50_us", NEAR_CAPACITY),
                at_least=CLEARLY, note="LL-WFQ's BE p50 over SQ's"),
        Finding("RR gives RT a higher latency than SQ", over("rr", "sq", "rt_p50_us",
                                                             NEAR_CAPACITY),
                at_least=CLEARLY, note="p50, over SQ's, near capacity"),
        Finding("LL-WFQ beats LL-RR when most traffic is RT",
                over("ll-wfq", "ll-rr", "rt_p50_us", MOSTLY_RT), at_most=0.95,
                note="RT p50 over LL-RR's, at 70 % RT"),
        Finding("SQ's latency leaps in overload", across("sq", "rt_p50_us", BY_LOAD[-1], light),
                at_least=5, note="RT p50, highest load over 40 % load"),
        Finding("LL-WFQ's RT latency stays low in overload",
                across("ll-wfq", "rt_p50_us", BY_LOAD[-1], light), at_most=1.5,
                note="RT p50, highest load over 40 % load"),
        Finding("LL-WFQ gives RT a lower latency than RR in overload",
                over("ll-wfq", "rr", "rt_p50_us", OVERLOADED), at_most=0.95,
                note="p50, over RR's"),
    ]
