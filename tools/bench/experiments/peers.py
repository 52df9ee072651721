"""The router beside its peers: in overload, at light load, at their limit, and idle."""

import math
from dataclasses import dataclass, field, replace
from typing import Mapping, Sequence

from .. import plots
from ..contenders import CONTENDERS, LowLatencyRouter
from ..report import Section, Target, number, table, with_spread
from ..sample import OVERLOAD, Sample, Spread, median, pooled_loss_percent, spread
from ..session import MAX_COPIES, Session
from ..station import ONE_CORE, SPLIT, Station
from ..targets import ratio, rt_loss

Runs = dict[str, list[Sample]]

# Neighbours in a round are those that a target compares.
LINE_UP = {
    SPLIT: ("ll-wfq-busy", "testpmd", "bounce", "ll-wfq", "sq", "testpmd-512", "ll-wfq-rt-queue"),
    ONE_CORE: ("linux", "linux-rt-queue", "xdp", "ll-wfq", "ll-wfq-rt-queue", "sq", "bounce",
               "testpmd"),
}
OURS = "ll-wfq/split"
SATURATED = 1.05  # offered over forwarded: enough to show a contender's capacity
LOSSLESS_PERCENT = 0.1
STALL_PERCENT = 5  # one stall of the machine can lose this much, so such a step gets a second try
SEARCH_STEPS = 6  # halvings, which leave 1.6 % of the generator's top rate
STEADY_COPIES = 32  # the shortest burst at which the generator outruns every AF_XDP contender


@dataclass
class Measured:
    stations: list[Station]
    flood: Runs
    heavy_rt: Runs = field(default_factory=dict)
    light: Runs = field(default_factory=dict)


def _stations(session: Session) -> list[Station]:
    """Those that cannot be split take part in the one-core layout whenever they are named."""
    settings = session.settings
    places = [(contender, layout if contender.can_split else ONE_CORE)
              for layout in settings.layouts
              for contender in (*map(CONTENDERS.__getitem__, settings.only or LINE_UP[layout]),
                                *settings.extra)]
    stations = []
    for contender, layout in dict.fromkeys(places):
        if contender.is_installed():
            session.progress(f"raising {contender.name}/{layout}")
            stations.append(session.station(contender, layout))
        else:
            session.progress(f"{contender.name} is not installed and is left out")
    return stations


def _measure(session: Session, has_light_load_for_all: bool) -> Measured:
    stations = _stations(session)
    measured = Measured(stations, session.rounds("overload", stations, lambda _: session.flood()))
    capacity = median(measured.flood.get(OURS, []), "forwarded_mpps")
    if math.isnan(capacity):
        return measured
    # Enough for overload despite drift, while RT alone takes only about half of capacity.
    heavy = replace(session.load(1.8 * capacity, 0.3, MAX_COPIES, amplify_rt=True), constant=True)
    measured.heavy_rt = session.rounds(
        "overload, 30 % RT", [each for each in stations if each.name == OURS], lambda _: heavy)
    pair = [each for each in stations if each.name in (OURS, "ll-wfq-busy/split")]
    light = session.load(0.1 * capacity, 0.05)
    if len(pair) == 2:
        measured.light = session.rounds("10 % load, adaptive and busy", pair, lambda _: light)
    if has_light_load_for_all:
        rest = [each for each in stations if each.name not in measured.light]
        rest += [session.station(each.contender, SPLIT) for each in stations
                 if not each.contender.can_split and not each.contender.has_rt_queue]
        measured.light |= session.rounds("10 % load", rest, lambda _: light, _few(session))
    return measured


def _few(session: Session) -> int:
    """Rounds for the figures that no target rests on."""
    return math.ceil(session.settings.repeats / 5)


def _targets(measured: Measured) -> list[Target]:
    flood, heavy, light = measured.flood, measured.heavy_rt.get(OURS, []), measured.light
    if OURS not in flood:
        return []
    targets = [rt_loss("RT loss in overload, 5 % RT, in %", flood[OURS], 0.001),
               rt_loss("RT loss in overload, 30 % RT, in %", heavy, 0.001)]
    for peer, percentile, factor in (("sq/split", "p50", 25), ("sq/split", "p99", 10),
                                     ("testpmd/split", "p50", 25), ("testpmd/split", "p99", 10),
                                     ("testpmd-512/split", "p50", 25),
                                     ("testpmd-512/split", "p99", 10),
                                     ("linux/one-core", "p50", 15)):
        if peer in flood:
            targets.append(ratio(f"RT {percentile} in overload, {peer} over {OURS}",
                                 f"rt_{percentile}_us", flood[peer], flood[OURS],
                                 at_least=factor, overload=OVERLOAD))
    for peer, share in (("sq/split", 0.95), ("bounce/split", 0.9), ("testpmd/split", 1.1)):
        if peer in flood:
            targets.append(ratio(f"throughput, {OURS} over {peer}", "forwarded_mpps",
                                 flood[OURS], flood[peer], at_least=share, overload=SATURATED))
    if "ll-wfq-busy/split" in light:
        targets.append(ratio("RT p50 at 10 % load, adaptive over busy", "rt_p50_us", light[OURS],
                             light["ll-wfq-busy/split"], at_most=1.2))
    return targets


def _runs_table(runs: Mapping[str, Sequence[Sample]], columns: Mapping[str, str]) -> str:
    def cell(samples: Sequence[Sample], figure: str) -> str:
        if figure in ("rt", "be"):
            return number(pooled_loss_percent(samples, figure))
        return with_spread(spread(samples, figure))

    return table(["contender", *columns], ([name, *(cell(samples, figure)
                                                    for figure in columns.values())]
                                           for name, samples in runs.items()))


def _latency_columns(name: str) -> dict[str, str]:
    return {f"{name.upper()} {rank} µs": f"{name}_{rank}_us" for rank in ("p50", "p99", "p99.9")}


def _overload_blocks(measured: Measured) -> list[str]:
    runs = measured.flood | {f"{name}, 30 % RT": each for name, each in measured.heavy_rt.items()}
    reordered = sum(sample["reordered"] + sample["duplicates"] > 0
                    for samples in runs.values() for sample in samples)
    return ["### Overload",
            "Each is offered all that the generator can send, with 5 % RT. Where offered over "
            f"forwarded is under {OVERLOAD}, the generator could not overload it, and its capacity "
            "may be higher. Loss is over all runs together. Runs with a reordered or duplicated "
            f"packet: {reordered}.",
            _runs_table(runs, {"forwarded Mpps": "forwarded_mpps",
                               "offered / forwarded": "overload",
                               "RT loss %": "rt", "BE loss %": "be"}),
            _runs_table(runs, _latency_columns("rt") | _latency_columns("be"))]


def _light_blocks(measured: Measured) -> list[str]:
    if not measured.light:
        return []
    rate = number(median(measured.light[OURS], "offered_mpps"))
    return ["### Light load",
            f"Poisson arrivals at {rate} Mpps, a tenth of what {OURS} forwards, with 5 % RT. "
            "Split, Linux and the XDP forwarder run wholly on the generator's core, so nothing has "
            "to wake. On one core, their latency includes waking it from idle.",
            _runs_table(measured.light, {**_latency_columns("rt"), "loss %": "loss_percent",
                                         "router core %": "router_cpu_percent"})]


def _steady(session: Session, station: Station, mpps: float) -> Sample:
    load = session.load(mpps, 0.05, STEADY_COPIES, amplify_rt=True)
    return session.measure(station, replace(load, constant=True))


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


def _limits(session: Session, measured: Measured) -> dict[str, dict[str, Spread]]:
    """By station, then by the column's heading."""
    rows: dict[str, list[dict[str, float]]] = {}
    stations = [each for each in measured.stations
                if not all(sample.void for sample in measured.flood[each.name])]
    for station in session.turns("lossless rate and CPU", stations, _few(session)):
        flood = measured.flood[station.name]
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


def _limit_blocks(limits: Mapping[str, Mapping[str, Spread]]) -> list[str]:
    return ["### Lossless rate and CPU",
            f"Evenly spaced bursts of {STEADY_COPIES}. CPU per packet is taken at 80 % of the "
            "contender's own top rate. Both cores include the generator's sending and the sink.",
            table(["contender", *next(iter(limits.values()), {})],
                  ([name, *map(with_spread, row.values())] for name, row in limits.items()))]


def _overload_plot(session: Session, measured: Measured, layout: str) -> str:
    stations = [each for each in measured.stations
                if each.layout == layout and each.contender.name != "ll-wfq-busy"]
    stations.sort(key=lambda each: median(measured.flood[each.name], "rt_p50_us"))
    runs = [measured.flood[each.name] for each in stations]
    return plots.bars(
        session.settings.output / f"overload-{layout}.png",
        f"A flood of {session.settings.size} B frames with 5 % RT, {layout} layout, over veth",
        [station.contender.name + ("" if median(samples, "overload") >= OVERLOAD else
                                   f"\n(only {median(samples, 'overload'):.2f}× loaded)")
         for station, samples in zip(stations, runs)],
        [isinstance(each.contender, LowLatencyRouter) and each.contender.name != "sq"
         for each in stations],
        {"RT median latency, µs": [spread(each, "rt_p50_us") for each in runs],
         "RT p99 latency, µs": [spread(each, "rt_p99_us") for each in runs],
         "RT loss, %": [Spread.of([pooled_loss_percent(each, "rt")]) for each in runs],
         "forwarded, Mpps": [spread(each, "forwarded_mpps") for each in runs]})


def compare(session: Session) -> Section:
    measured = _measure(session, has_light_load_for_all=False)
    return Section("Comparison", _overload_blocks(measured) + _light_blocks(measured),
                   _targets(measured))


def run(session: Session) -> Section:
    measured = _measure(session, has_light_load_for_all=True)
    limits = _limits(session, measured)
    legend = {each.contender.name: each.contender.description for each in measured.stations}
    images = [_overload_plot(session, measured, layout)
              for layout in dict.fromkeys(each.layout for each in measured.stations)]
    return Section(
        "The router beside its peers",
        [table(["contender", "what it is"],
               sorted(legend.items(), key=lambda row: [*CONTENDERS, row[0]].index(row[0]))),
         *images, *_overload_blocks(measured), *_light_blocks(measured), *_limit_blocks(limits)],
        _targets(measured), {"limits": limits})
