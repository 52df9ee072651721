"""What survives a flood with no rules, beside Linux and the other defences that it offers."""

from dataclasses import dataclass
from typing import Optional, Sequence

from traffic import Load
from traffic.people import generated_calls
from traffic.victim import HOST, LEAD, NAT, PLAIN, Victim

from .. import defences, machine, plots
from ..report import Section, number, table
from ..sample import Runs, Sample, Spread, median, pooled_loss_percent, spread
from ..session import Session
from ..station import ONE_CORE, SPLIT, Station
from .ordinary.common import LINUX, OURS, Site

TIMES = 3  # the flood, over what Linux can receive of it
SLIP = 1.15  # the generator sends so much faster, because the people take its core at times
ORDINARY = 0.2  # the same packets, over that capacity, on a day without a flood
SECONDS = 1.0
CALLS, LATE_CALLS, MARKED_CALLS = 60, 10, 20
EF = 46

LIMIT, RPS = "nft limit", "RPS, two cores"
DEFENCES = OURS, LINUX, LIMIT, RPS
LABELS = {OURS: "xdp-llrouter", LINUX: "Linux", LIMIT: "Linux, a limit for each source",
          RPS: "Linux, RPS to a second core"}

MIXED = "spoofed,reflection,syn,ack,fragments"
SHAPES = {name: Load(shape=name) for name in (
    "one-flow", "spoofed", "botnet", "like-calls", "reflection", "syn", "ack", "subnet",
    "fragments", "ttl-1", "broadcast")} | {
    "IPv6": Load(shape="like-calls", ipv6=True),
    "five at once": Load(shape=MIXED),
    "changing": Load(shape=MIXED, shape_ms=200),
    "10 ms in every 50": Load(shape="reflection", pulse_ms=10, period_ms=50),
    "marked EF": Load(shape="like-calls", be_dscp=EF)}
FLOODS = {NAT: list(SHAPES), PLAIN: ["one-flow", "like-calls", "five at once"],
          HOST: ["one-flow", "botnet", "syn"]}
HEADLINE = "reflection"


@dataclass(frozen=True)
class Subject:
    station: Station
    victim: Victim

    def measure(self, shape: Load, pps: float) -> Sample:
        late = 0 if self.victim.kind == HOST else LATE_CALLS  # a host's players speak first
        with self.station.awake():
            figures = self.victim.suffer(
                shape, SECONDS, pps, generated_calls(CALLS, late, LEAD, SECONDS, MARKED_CALLS))
            machine.wait_until_idle()  # RPS leaves a long backlog
        return Sample(self.station.name, shape, figures)


def raise_subjects(session: Session, kind: str, who: Sequence[str]) -> dict[str, Subject]:
    session.clear()
    subjects = {}
    for each in who:
        forwarder = OURS if each == OURS else LINUX
        station = session.station(Site(each, has_nat=False).contender(forwarder),
                                  SPLIT if each == RPS else ONE_CORE)
        subjects[each] = Subject(station, Victim(station.lab, kind, machine.GENERATOR_CPU))
        if each == LIMIT:
            defences.limit_each_source(station.lab)
        if each == RPS:
            defences.spread_by_rps(station.lab, machine.router_cpu())
    return subjects


def take_turns(session: Session, what: str, subjects: dict[str, Subject], shape: Load,
               times: float, rounds: int) -> Runs:
    """Each run's `overload` is what it was offered, over what Linux can take in on one core."""
    capacity = subjects[LINUX].victim.capacity_pps(shape)
    runs: Runs = {who: [] for who in subjects}
    for who in session.turns(what, list(subjects), rounds):
        sample = subjects[who].measure(shape, SLIP * times * capacity)
        sample.figures["overload"] = 1e6 * sample["offered_mpps"] / capacity
        runs[who].append(sample)
        session.samples.append(sample)
    return runs


def headline(session: Session, subjects: dict[str, Subject], rounds: int,
             plot: Optional[str] = None) -> Section:
    day, flood = (take_turns(session, what, subjects, SHAPES[HEADLINE], times, rounds)
                  for what, times in (("an ordinary day", ORDINARY), ("a flood", TIMES)))
    section = Section("What survives behind NAT", [
        f"{MARKED_CALLS} calls marked EF, {CALLS - MARKED_CALLS} calls without a mark and a "
        "download of 100 Mbit/s pass a gateway with 200 firewall rules. The flood is reflected "
        f"DNS, at {median(flood[OURS], 'overload'):.1f} times what Linux can handle on one core.",
        table(["", "", "marked calls lost %", "unmarked calls lost %", "calls' delay µs",
               "download Mbit/s"],
              ([when, LABELS[who], *(number(pooled_loss_percent(samples, kind))
                                     for kind in ("marked", "call")),
                *(number(median(samples, figure)) for figure in ("call_p50_us", "download_mbit"))]
               for when, runs in (("no flood", day), ("flood", flood))
               for who, samples in runs.items()))])
    if plot:
        section.blocks.append(plots.bars(
            session.settings.output / plot, "In a flood behind NAT, over veth",
            [LABELS[who] for who in flood], [who == OURS for who in flood],
            {**{f"{title} calls lost, %": [Spread.of([pooled_loss_percent(each, kind)])
                                           for each in flood.values()]
                for title, kind in (("marked", "marked"), ("unmarked", "call"))},
             "download, Mbit/s": [spread(each, "download_mbit") for each in flood.values()]}))
    return section


def run_headline(session: Session) -> Section:
    return headline(session, raise_subjects(session, NAT, DEFENCES),
                    max(session.settings.repeats // 3, 1), "survival.png")


def run_floods(session: Session) -> Section:
    rows: dict[str, Runs] = {}
    rounds = max(session.settings.repeats // 15, 1)
    for kind, names in FLOODS.items():
        subjects = raise_subjects(session, kind, DEFENCES)
        for name in names:
            rows[f"{kind}, {name}"] = take_turns(session, f"{kind}, {name}", subjects, SHAPES[name],
                                                 TIMES, rounds)

    def losses(runs: Runs, kind: str, *who: str) -> list[str]:
        return [number(pooled_loss_percent(runs[each], kind)) for each in who]

    return Section("Every shape of flood", [
        f"Floods of {SECONDS:g} s. This is what unmarked calls lose, in %, and in brackets the "
        "flood over what Linux can handle on one core.",
        table(["site and flood", *DEFENCES],
              ([name, *(f"{loss} ({median(runs[who], 'overload'):.1f})" for who, loss
                        in zip(DEFENCES, losses(runs, "call", *DEFENCES)))]
               for name, runs in rows.items())),
        "Beside the calls are a download of 100 Mbit/s, and 100 each of DNS queries, TCP fetches "
        "and SIP messages in two fragments. Each cell has the router and then Linux, on one core.",
        table(["site and flood", "marked calls lost %", "queries lost %", "fetches lost %",
               "messages lost %", "calls' p50 µs", "download Mbit/s"],
              ([name, *(" / ".join(losses(runs, kind, OURS, LINUX))
                        for kind in ("marked", "query", "fetch", "message")),
                *(" / ".join(number(median(runs[who], figure)) for who in (OURS, LINUX))
                  for figure in ("call_p50_us", "download_mbit"))]
               for name, runs in rows.items()))])
