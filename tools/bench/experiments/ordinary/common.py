"""The routers that these experiments compare, and how their runs become a table."""

from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Callable, Iterator, Sequence

from ... import machine
from ...contenders import Contender, Linux, LowLatencyRouter, XdpPass
from ...report import Figure, number, table
from ...sample import Runs, Sample, Spread, median
from ...session import Session
from ...station import Station

OURS, LINUX, PASS = "router", "Linux", "pass"
ROUNDS = 5
MOST_SECONDS = 600  # of CPU time for a busy process


@dataclass(frozen=True)
class Site:
    """A router with default options, Linux alone, and Linux under a program that only passes."""

    name: str
    has_nat: bool = True
    acl_rules: int = 0
    takes_xdp_frames: bool = False  # the sink does, as a NIC would

    def contender(self, who: str, *arguments: str) -> Contender:
        kind: Contender = {
            OURS: LowLatencyRouter(who, "", arguments=("--iface", "eth1,eth2", *arguments)),
            LINUX: Linux(who, ""), PASS: XdpPass(who, "")}[who]
        return replace(kind, name=" ".join((self.name, who, *arguments)), has_nat=self.has_nat,
                       acl_rules=self.acl_rules, has_all_ports=True,
                       sends_xdp_frames=self.takes_xdp_frames)

    def stations(self, session: Session, layout: str, *who: str) -> dict[str, Station]:
        return {each: session.station(self.contender(each), layout) for each in who}


NAT = Site("NAT")
ACL = Site("NAT with 200 rules", acl_rules=200)
PLAIN = Site("plain router", has_nat=False, takes_xdp_frames=True)


def capacity_pps(session: Session, linux: Station, size: int = 0) -> float:
    """What Linux forwards on one core just now. The machine's speed drifts."""
    load = replace(session.flood(layout=linux.layout), seconds=0.05,
                   size=size or session.settings.size)
    return 1e6 * session.measure(linux, load)["forwarded_mpps"]


def compare(session: Session, what: str, stations: dict[str, Station], linux: Station,
            measure: Callable[[Station, float], Sample], size: int = 0) -> Runs:
    """Rounds of measure(station, capacity), with the capacity taken anew for each round."""
    runs: Runs = {who: [] for who in stations}
    for turn, who in enumerate(session.turns(what, list(stations), ROUNDS)):
        if turn % len(stations) == 0:
            capacity = capacity_pps(session, linux, size)
        runs[who].append(measure(stations[who], capacity))
    return runs


@contextmanager
def busy_process(station: Station) -> Iterator[None]:
    process = station.lab.sink.spawn("taskset", "-c", machine.router_cpu(), "prlimit",
                                     f"--cpu={MOST_SECONDS}", "sh", "-c", "while :; do :; done")
    try:
        yield
    finally:
        process.close()


def extra_loss(what: str, runs: Runs) -> Figure:
    points = (ours["loss_percent"] - linux["loss_percent"]
              for ours, linux in zip(runs[OURS], runs[LINUX]))
    return Figure(f"{what}: points of loss over Linux's", Spread.of(points))


def medians(rows: dict[str, Runs], columns: dict[str, str], who: Sequence[str]) -> str:
    """A row for each case, and in each cell the contenders' medians."""
    return table(["case", *(f"{title}: {' / '.join(who)}" for title in columns)],
                 ([name, *(" / ".join(number(median(runs.get(each, []), figure)) for each in who)
                           for figure in columns.values())] for name, runs in rows.items()))
