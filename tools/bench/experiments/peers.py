"""The router beside its peers: in overload, at light load, at their limit, and idle."""

import math
from dataclasses import dataclass, field, replace
from typing import Mapping, Sequence

from .. import plots
from ..contenders import CONTENDERS, LABELS, LowLatencyRouter
from ..report import Section, Target, number, table, with_spread
from ..sample import OVERLOAD, Sample, Spread, median, pooled_loss_percent, spread
from ..session import Session
from ..station import ONE_CORE, SPLIT, Station
from ..targets import against_linux, ratio, rt_loss
from . import capacity

Runs = dict[str, list[Sample]]

# Neighbours in a round are those that a target compares.
LINE_UP = {
    SPLIT: ("bounce", "testpmd-512", "testpmd", "rt-in-xdp", "sq", "ll-wfq", "bounce-4",
            "ll-wfq-rt-queue"),
    ONE_CORE: ("xdp", "auto", "linux", "linux-rt-queue", "socket", "testpmd"),
}
OURS, TUNED = "ll-wfq/split", "rt-in-xdp/split"
ALONE, LINUX = "auto/one-core", "linux/one-core"
SATURATED = 1.05  # offered over forwarded: enough to show a contender's capacity
MODERATE = 1.5  # times what Linux forwarded in the flood
FIGURES = {"throughput": "forwarded_mpps", "RT p50 in overload": "rt_p50_us",
           "RT p99 in overload": "rt_p99_us"}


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
    measured = Measured(stations, session.rounds(
        "overload", stations, lambda station: session.flood(layout=station.layout)))
    our_mpps = median(measured.flood.get(OURS, []), "forwarded_mpps")
    if math.isnan(our_mpps):
        return measured
    # Enough for overload despite drift, while RT alone takes only about half of capacity.
    heavy = replace(session.flood(0.3), rate=1.8e6 * our_mpps, constant=True)
    measured.heavy_rt = session.rounds(
        "overload, 30 % RT", [each for each in stations if each.name == OURS], lambda _: heavy)
    light = session.load(0.1 * our_mpps, 0.05)
    if has_light_load_for_all:
        inline = [session.station(each.contender, SPLIT) for each in stations
                  if not each.contender.can_split and not each.contender.has_rt_queue]
        measured.light = session.rounds("10 % load", stations + inline, lambda _: light,
                                        _few(session))
    return measured


def _few(session: Session) -> int:
    """Rounds for the figures that no target rests on."""
    return math.ceil(session.settings.repeats / 5)


def _split_targets(flood: Runs, heavy: list[Sample]) -> list[Target]:
    def ratios(figure: str, overload: float, *rows: tuple[str, str, float]) -> list[Target]:
        return [ratio(f"{figure}, {above} over {below}", FIGURES[figure], flood[above],
                      flood[below], at_least=least, overload=overload)
                for above, below, least in rows if above in flood and below in flood]

    targets = [rt_loss(f"RT loss in overload, {name}, in %", runs, 0.001)
               for name, runs in ((OURS, flood.get(OURS)), (f"{OURS} at 30 % RT", heavy),
                                  (TUNED, flood.get(TUNED))) if runs]
    targets += ratios("RT p50 in overload", OVERLOAD, ("sq/split", OURS, 25),
                      ("testpmd-512/split", OURS, 25))
    targets += ratios("RT p99 in overload", SATURATED, ("sq/split", OURS, 10),
                      ("sq/split", TUNED, 20), ("testpmd/split", TUNED, 20))
    targets += ratios("throughput", SATURATED, (OURS, "bounce-4/split", 0.95),
                      (TUNED, "sq/split", 0.97), (TUNED, "testpmd/split", 0.97))
    if "sq/split" in flood:
        rt, be = (pooled_loss_percent(flood["sq/split"], name) for name in ("rt", "be"))
        targets.append(Target("RT's and BE's loss under sq, points apart",
                              Spread.of([abs(rt - be)]), at_most=10))
    return targets


def _targets(measured: Measured) -> list[Target]:
    flood = measured.flood
    targets = _split_targets(flood, measured.heavy_rt.get(OURS, []))
    if ALONE in flood and LINUX in flood:
        targets += against_linux("one core", flood[ALONE], flood[LINUX], faster=5, throughput=0.9)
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
            runs_table(runs, {"offered Mpps": "offered_mpps", "forwarded Mpps": "forwarded_mpps",
                              "offered / forwarded": "overload",
                              "RT loss %": "rt", "BE loss %": "be"}),
            runs_table(runs, _latency_columns("rt") | _latency_columns("be")),
            table(["contender", f"{OURS} forwards this many times as much"],
                  ([name, with_spread(each)] for name, each in against.items()))]


def _moderate_blocks(session: Session, measured: Measured) -> list[str]:
    """On one core the flood is many times capacity, and mostly shows the cost of receiving it."""
    stations = [each for each in measured.stations if each.layout == ONE_CORE]
    if LINUX not in measured.flood:
        return []
    load = capacity.steady_load(session, MODERATE * median(measured.flood[LINUX], "forwarded_mpps"))
    runs = session.rounds("moderate overload", stations, lambda _: load, 2 * _few(session) + 1)
    return ["### Moderate overload on one core",
            f"Each is offered {MODERATE} times what Linux forwarded above, in even bursts of "
            f"{capacity.STEADY_COPIES} with 5 % RT.",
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
                if each.layout == layout and each.contender.name in LABELS]
    stations.sort(key=lambda each: median(measured.flood[each.name], "rt_p50_us"))
    runs = [measured.flood[each.name] for each in stations]
    return plots.bars(
        session.settings.output / f"overload-{layout}.png",
        f"A flood of {session.settings.size}-byte frames, 5 % of them real-time, over veth: "
        + ("one core receives and one forwards" if layout == SPLIT else "one core does all"),
        [f"{LABELS[station.contender.name]}\n(offered {median(samples, 'offered_mpps'):.1f} Mpps)"
         for station, samples in zip(stations, runs)],
        [isinstance(each.contender, LowLatencyRouter) and each.contender.name != "sq"
         for each in stations],
        {"real-time median latency, µs": [spread(each, "rt_p50_us") for each in runs],
         "99th percentile, µs": [spread(each, "rt_p99_us") for each in runs],
         "real-time loss, %": [Spread.of([pooled_loss_percent(each, "rt")]) for each in runs],
         "all forwarded, Mpps": [spread(each, "forwarded_mpps") for each in runs]})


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
              for layout in dict.fromkeys(each.layout for each in measured.stations
                                          if each.contender.name in LABELS)]
    return Section(
        "The router beside its peers",
        [table(["contender", "what it is"],
               sorted(legend.items(), key=lambda row: [*CONTENDERS, row[0]].index(row[0]))),
         *images, *_overload_blocks(measured), *moderate, *_light_blocks(measured),
         *capacity.blocks(limits)],
        _targets(measured), {"limits": limits})
