"""Each contender under a steady load: its lossless rate, and the CPU time that a packet takes."""

from dataclasses import replace
from typing import Mapping, Sequence

from traffic import Load

from ..report import table, with_spread
from ..sample import Sample, Spread, median, spread
from ..session import Session
from ..station import Station

LOSSLESS_PERCENT = 0.1
STALL_PERCENT = 5  # one stall of the machine can lose this much, so such a step gets a second try
SEARCH_STEPS = 6  # halvings, which leave 1.6 % of the generator's top rate
STEADY_COPIES = 32  # the shortest burst at which the generator outruns every AF_XDP contender

Limits = dict[str, dict[str, Spread]]  # by station, then by the column's heading


def steady_load(session: Session, mpps: float, amplify_rt: bool = True) -> Load:
    return replace(session.load(mpps, 0.05, STEADY_COPIES, amplify_rt), constant=True)


def _steady(session: Session, station: Station, mpps: float) -> Sample:
    return session.measure(station, steady_load(session, mpps))


def _lossless_mpps(session: Session, station: Station, most: float) -> float:
    """A binary search, as in RFC 2544. The answer is a rate that was really offered."""
    least, best = 0.0, 0.0
    for _ in range(SEARCH_STEPS):
        middle = (least + most) / 2
        sample = _steady(session, station, middle)
        if LOSSLESS_PERCENT <= sample["loss_percent"] < STALL_PERCENT:
            sample = _steady(session, station, middle)
        if sample["loss_percent"] < LOSSLESS_PERCENT:
            least, best = middle, max(best, sample["offered_mpps"])
        else:
            most = middle
    return best


def measure(session: Session, floods: Mapping[Station, Sequence[Sample]], rounds: int) -> Limits:
    """`floods` has each station's runs in overload, which bound the search."""
    rows: dict[str, list[dict[str, float]]] = {}
    stations = [each for each, flood in floods.items() if not all(run.void for run in flood)]
    for station in session.turns("lossless rate and CPU", stations, rounds):
        flood = floods[station]
        lossless = _lossless_mpps(session, station, spread(flood, "offered_mpps").most)
        top = max(lossless, median(flood, "forwarded_mpps"))
        busy = _steady(session, station, 0.8 * top)
        rows.setdefault(station.name, []).append({
            f"Mpps under {LOSSLESS_PERCENT} % loss": lossless,
            "ns per packet, both cores": busy["both_ns_per_packet"],
            "ns per packet, router core": busy["router_ns_per_packet"],
            "idle CPU %": station.idle_percent(session.settings.seconds)})
    return {name: {heading: Spread.of(row[heading] for row in repeats) for heading in repeats[0]}
            for name, repeats in rows.items()}


def blocks(limits: Limits) -> list[str]:
    return ["### Lossless rate and CPU",
            f"Evenly spaced bursts of {STEADY_COPIES}. CPU per packet is taken at 80 % of the "
            "contender's own top rate. Both cores include the generator's sending and the sink.",
            table(["contender", *next(iter(limits.values()), {})],
                  ([name, *map(with_spread, row.values())] for name, row in limits.items()))]
