"""What outlasts a flood with no marks and no rules, beside Linux."""

from dataclasses import dataclass, replace
from typing import Iterable, Optional

from traffic import Load
from traffic.people import CallPacket, generated_calls
from traffic.victim import HOST, LEAD, NAT, PLAIN, Victim

from .. import machine
from ..contenders import BY_WORKERS
from ..report import Section, Target, number, table
from ..sample import Sample, Spread, median, pooled_loss_percent, quotient
from ..session import FLOWS, SPLIT_COPIES, Session
from ..station import ONE_CORE, SPLIT, Station
from .ordinary.common import LINUX, OURS, Site

TIMES = 3  # the flood, over what Linux can receive of it
SLIP = 1.15  # the generator sends so much faster, because the people take its core at times
SECONDS = 1.0
CALLS, LATE_CALLS = 50, 10
EF = 46

MIXED = "spoofed,reflection,syn,ack,fragments"
SHAPES = {name: Load(shape=name) for name in (
    "one-flow", "spoofed", "botnet", "like-calls", "reflection", "syn", "ack", "subnet",
    "fragments", "ttl-1", "broadcast")} | {
    "IPv6": Load(shape="like-calls", ipv6=True),
    "five at once": Load(shape=MIXED),
    "changing": Load(shape=MIXED, shape_ms=200),
    "marked EF, as the calls are": Load(shape="like-calls", be_dscp=EF)}
MARKED_CALLS = "spoofed, beside calls marked EF"  # the best that unmarked ones could do
SHAPES[MARKED_CALLS] = Load(shape="spoofed", rt_dscp=EF)
# With two cores the generator's also receives. Only an amplified flood is then fast enough, and
# only beside nothing but calls.
AMPLIFIED = Load(src="198.18.0.2", flows=FLOWS, copies=SPLIT_COPIES)
ON_TWO_CORES = {"256 flows": AMPLIFIED, "256 flows, all marked EF": replace(AMPLIFIED, be_dscp=EF)}
PAST_THE_ROUTER = "ttl-1", "broadcast"  # these never reach a plain router's slow sink


@dataclass(frozen=True)
class Subject:
    station: Station
    victim: Victim

    def measure(self, shape: Load, pps: Optional[float], seconds: float = SECONDS,
                calls: Optional[Iterable[CallPacket]] = None) -> Sample:
        late = 0 if self.victim.kind == HOST else LATE_CALLS  # a host's players speak first
        with self.station.awake():
            return Sample(self.station.name, shape, self.victim.suffer(
                shape, seconds, pps, calls or generated_calls(CALLS, late, LEAD, seconds),
                only_calls=self.station.layout == SPLIT))


def _subject(session: Session, kind: str, who: str, layout: str) -> Subject:
    options = BY_WORKERS if (kind, layout) == (PLAIN, SPLIT) else ()
    site = Site(f"{kind} with people", has_nat=False)
    station = session.station(site.contender(who, *options), layout)
    return Subject(station, Victim(station.lab, kind, machine.GENERATOR_CPU))


def _target(what: str, value: float, **bound: float) -> Target:
    return Target(what, Spread.of([value]), at_most=bound.get("at_most"),
                  at_least=bound.get("at_least"))


def _targets(name: str, ours: list[Sample], linux: list[Sample]) -> list[Target]:
    targets = [
        _target(f"{name}: calls' loss over Linux's", quotient(
            *(pooled_loss_percent(runs, "call") for runs in (ours, linux))), at_most=0.0333),
        _target(f"{name}: their p50 over Linux's",
                quotient(*(median(runs, "call_p50_us") for runs in (ours, linux))), at_most=1 / 5)]
    if ours[0].load.be_dscp:  # the budgets leave everything else a sixteenth
        return targets
    return [*targets,
            _target(f"{name}: download, in Mbit/s", median(ours, "download_mbit"), at_least=90),
            *(_target(f"{name}: {kind} lost, in %", pooled_loss_percent(ours, kind), at_most=5)
              for kind in ("query", "fetch"))]


def _row(name: str, capacity: float, *runs: list[Sample]) -> list[str]:
    return [name, number(1e6 * median(runs[0], "offered_mpps") / capacity),
            *(" / ".join(number(pooled_loss_percent(each, kind)) for each in runs)
              for kind in ("call", "query", "fetch", "message")),
            *(" / ".join(number(median(each, figure)) for each in runs)
              for figure in ("call_p50_us", "download_mbit"))]


def _shapes(kind: str) -> dict[str, Load]:
    """On the host, it is a flood at the calls' port that looks like them."""
    return {name: replace(shape, shape="spoofed")
            if kind == HOST and shape.shape == "like-calls" else shape
            for name, shape in SHAPES.items()
            if name not in {HOST: ["like-calls"], PLAIN: PAST_THE_ROUTER}.get(kind, [])}


def _rounds(session: Session, name: str, subjects: list[Subject], shape: Load,
            pps: Optional[float]) -> list[list[Sample]]:
    runs: dict[Subject, list[Sample]] = {subject: [] for subject in subjects}
    for subject in session.turns(name, subjects, max(session.settings.repeats // 15, 1)):
        runs[subject].append(subject.measure(shape, pps))
        session.samples.append(runs[subject][-1])
    return list(runs.values())


def run(session: Session) -> Section:
    rows, targets = [], []
    for kind in NAT, PLAIN, HOST:
        ours, linux, split = (_subject(session, kind, who, layout) for who, layout in (
            (OURS, ONE_CORE), (LINUX, ONE_CORE), (OURS, SPLIT)))
        for name, shape in _shapes(kind).items():
            name, capacity = f"{kind}, {name}", linux.victim.capacity_pps(shape)
            runs = _rounds(session, name, [ours, linux], shape, SLIP * TIMES * capacity)
            rows.append(_row(name, capacity, *runs))
            targets += _targets(name, *runs)
        for name, shape in ON_TWO_CORES.items():
            name = f"{kind}, two cores, {name}"
            [alone] = _rounds(session, name, [split], shape, None)
            rows.append(_row(name, linux.victim.capacity_pps(shape), alone))
            targets.append(_target(f"{name}: calls lost, in %", pooled_loss_percent(alone, "call"),
                                   at_most=0.1))
    return Section("What outlasts a flood", [
        f"Floods of {SECONDS:g} s beside {CALLS} calls, a download of 100 Mbit/s, and 100 each of "
        "DNS queries, TCP fetches and SIP messages in two fragments. Nothing is marked unless the "
        "row says so. Each cell has the router, and then Linux on one core.",
        table(["site and flood", "offered / capacity", "calls lost %", "queries lost %",
               "fetches lost %", "messages lost %", "calls' p50 µs", "download Mbit/s"], rows)],
        targets)
