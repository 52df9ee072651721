"""The router beside its peers: in overload, at light load, at their limit, and idle."""

import math
from dataclasses import dataclass, field, replace
from typing import Mapping, Sequence

from traffic import Load

from .. import plots
from ..contenders import CONTENDERS, LowLatencyRouter
from ..report import Section, Target, number, table, with_spread
from ..sample import OVERLOAD, Sample, Spread, median, pooled_loss_percent, spread
from ..session import MAX_COPIES, Session
from ..station import ONE_CORE, SPLIT, Station
from ..targets import ratio, rt_loss
from . import capacity

Runs = dict[str, list[Sample]]

# Neighbours in a round are those that a target compares.
LINE_UP = {
    SPLIT: ("ll-wfq-busy", "testpmd", "bounce", "ll-wfq", "sq", "bounce-4", "testpmd-512",
            "ll-wfq-rt-queue"),
    ONE_CORE: ("linux", "linux-rt-queue", "xdp", "ll-wfq", "ll-wfq-rt-queue", "sq", "bounce",
               "testpmd"),
}
OURS = "ll-wfq/split"
SATURATED = 1.05  # offered over forwarded: enough to show a contender's capacity
MODERATE = 2  # times what a contender forwarded in the flood


@dataclass
class Measured:
    stations: list[Station]
    flood: Runs
    heavy_rt: Runs = field(default_factory=dict)
    polling: Runs = field(default_factory=dict)  # adaptive and busy, at light load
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
    our_mpps = median(measured.flood.get(OURS, []), "forwarded_mpps")
    if math.isnan(our_mpps):
        return measured
    # Enough for overload despite drift, while RT alone takes only about half of capacity.
    heavy = replace(session.load(1.8 * our_mpps, 0.3, MAX_COPIES, amplify_rt=True), constant=True)
    measured.heavy_rt = session.rounds(
        "overload, 30 % RT", [each for each in stations if each.name == OURS], lambda _: heavy)
    pair = [each for each in stations if each.name in (OURS, "ll-wfq-busy/split")]
    light = session.load(0.1 * our_mpps, 0.05)
    if len(pair) == 2:
        measured.polling = session.rounds("10 % load, adaptive and busy", pair, lambda _: light)
        measured.light = measured.polling
    if has_light_load_for_all:
        inline = [session.station(each.contender, SPLIT) for each in stations
                  if not each.contender.can_split and not each.contender.has_rt_queue]
        measured.light = session.rounds("10 % load", stations + inline, lambda _: light,
                                        _few(session))
    return measured


def _few(session: Session) -> int:
    """Rounds for the figures that no target rests on."""
    return math.ceil(session.settings.repeats / 5)


def _targets(measured: Measured) -> list[Target]:
    flood, heavy, polling = measured.flood, measured.heavy_rt.get(OURS, []), measured.polling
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
    if polling:
        targets.append(ratio("RT p50 at 10 % load, adaptive over busy", "rt_p50_us", polling[OURS],
                             polling["ll-wfq-busy/split"], at_most=1.2))
    return targets


def runs_table(runs: Mapping[str, Sequence[Sample]], columns: Mapping[str, str]) -> str:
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
    against = {name: ratio("", "forwarded_mpps", measured.flood.get(OURS, []), samples).measured
               for name, samples in measured.flood.items() if name != OURS}
    reordered = sum(sample["reordered"] + sample["duplicates"] > 0
                    for samples in runs.values() for sample in samples)
    return ["### Overload",
            "Each is offered all that the generator can send, with 5 % RT. Where offered over "
            f"forwarded is under {OVERLOAD}, the generator could not overload it, and its capacity "
            "may be higher. Loss is over all runs together. Runs with a reordered or duplicated "
            f"packet: {reordered}.",
            runs_table(runs, {"forwarded Mpps": "forwarded_mpps",
                              "offered / forwarded": "overload",
                               "RT loss %": "rt", "BE loss %": "be"}),
            runs_table(runs, _latency_columns("rt") | _latency_columns("be")),
            table(["contender", f"{OURS} forwards this many times as much"],
                  ([name, with_spread(each)] for name, each in against.items()))]


def _moderate_blocks(session: Session, measured: Measured) -> list[str]:
    """On one core the flood is many times capacity, and mostly shows the cost of receiving it."""
    def load(station: Station) -> Load:
        return capacity.steady_load(session, MODERATE * rates[station], amplify_rt=False)

    rates = {each: median(measured.flood[each.name], "forwarded_mpps")
             for each in measured.stations if each.layout == ONE_CORE}
    stations = [each for each, rate in rates.items() if rate > 0]
    if not stations:
        return []
    runs = session.rounds("moderate overload", stations, load, 2 * _few(session) + 1)
    return ["### Moderate overload on one core",
            f"Each is offered {MODERATE} times what it forwarded above: BE in even bursts of "
            f"{capacity.STEADY_COPIES}, and 5 % RT singly.",
            runs_table(runs, {"forwarded Mpps": "forwarded_mpps",
                              "offered / forwarded": "overload", "RT loss %": "rt",
                               **_latency_columns("rt")})]


def _light_blocks(measured: Measured) -> list[str]:
    if not measured.light:
        return []
    rate = number(median(measured.light[OURS], "offered_mpps"))
    return ["### Light load",
            f"Poisson arrivals at {rate} Mpps, a tenth of what {OURS} forwards, with 5 % RT. "
            "Split, Linux and the XDP forwarder run wholly on the generator's core, so nothing has "
            "to wake. On one core, their latency includes waking it from idle.",
            runs_table(measured.light, {**_latency_columns("rt"), "loss %": "loss_percent",
                                        "router core %": "router_cpu_percent"})]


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
    moderate = _moderate_blocks(session, measured)
    limits = capacity.measure(
        session, {each: measured.flood[each.name] for each in measured.stations}, _few(session))
    legend = {each.contender.name: each.contender.description for each in measured.stations}
    images = [_overload_plot(session, measured, layout)
              for layout in dict.fromkeys(each.layout for each in measured.stations)]
    return Section(
        "The router beside its peers",
        [table(["contender", "what it is"],
               sorted(legend.items(), key=lambda row: [*CONTENDERS, row[0]].index(row[0]))),
         *images, *_overload_blocks(measured), *moderate, *_light_blocks(measured),
         *capacity.blocks(limits)],
        _targets(measured), {"limits": limits})
