"""The three sweeps behind the paper's figures, for all four policies."""

import math
from collections import defaultdict
from dataclasses import replace
from typing import Optional

from ..contenders import workers_with
from ..sample import Sample, Spread, spread
from ..session import MAX_COPIES, Session

POLICIES = ("ll-wfq", "ll-rr", "rr", "sq")
SHARES = (0, 0.1, 0.3, 0.5, 0.7, 0.9, 1)
LOADS = (0.1, 0.25, 0.4, 0.55, 0.7, 0.85, 1, 1.25, 1.6)
PAPER_SHARE = 0.3
PAPER_LOAD = 0.85  # its 1.5 Mpps, of the 1.75 that sq forwarded
COPIES = 16  # the shortest burst with which the generator gets past capacity

# A point is (load as a fraction of capacity, RT share). Without a load it is a flood.
Point = tuple[Optional[float], float]
FLOOD_BY_SHARE: list[Point] = [(None, share) for share in SHARES]
BY_SHARE: list[Point] = [(PAPER_LOAD, share) for share in SHARES]
BY_LOAD: list[Point] = [(load, PAPER_SHARE) for load in LOADS]


class Sweeps:
    """Samples by policy and point, one per round."""

    def __init__(self) -> None:
        self.samples: dict[tuple[str, Point], list[Sample]] = defaultdict(list)
        self.capacities: list[float] = []

    def spread(self, policy: str, point: Point, figure: str) -> Spread:
        return spread(self.samples[policy, point], figure)

    def median(self, policy: str, point: Point, figure: str) -> float:
        return self.spread(policy, point, figure).median


def measure(session: Session) -> Sweeps:
    """The workers sleep whenever their rings are empty, as the paper's NAPI does."""
    stations = {policy: session.station(workers_with(policy, "--policy", policy, "--poll", "irq",
                                                     "--no-flood-filter"))
                for policy in POLICIES}
    points = list(dict.fromkeys(FLOOD_BY_SHARE + BY_SHARE + BY_LOAD))
    sweeps = Sweeps()
    for index, (fraction, share) in enumerate(session.turns("the paper's sweeps", points)):
        load = session.load(None, share, MAX_COPIES, amplify_rt=True)
        if fraction:
            # The machine's speed drifts, so measure sq's capacity anew for every point.
            probe = replace(load, seconds=session.settings.seconds / 2)
            capacity = session.measure(stations["sq"], probe)["forwarded_mpps"]
            if math.isnan(capacity):
                continue
            sweeps.capacities.append(capacity)
            load = session.load(fraction * capacity, share, COPIES, amplify_rt=True)
        first = index % len(POLICIES)
        for policy in POLICIES[first:] + POLICIES[:first]:
            sweeps.samples[policy, (fraction, share)].append(
                session.measure(stations[policy], load))
    return sweeps
