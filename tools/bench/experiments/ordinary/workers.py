"""A plain router's worker that cannot keep up, and a slow stack that has had one burst."""

import signal
import threading
from contextlib import contextmanager
from dataclasses import replace
from typing import Iterator

from traffic import Generator, Load

from ... import machine
from ...report import Section
from ...sample import Runs, Sample
from ...session import Session
from ...station import SPLIT, Station
from .common import LINUX, OURS, PLAIN, Site, busy_process, extra_loss, medians

SECONDS = 2  # long enough for the router to try its worker again
QUOTA, PERIOD = 0.02, 0.1  # seconds
SLOW_CHAIN = "table inet slow {{ chain slow {{ {} }}; chain entry {{ " \
    "type filter hook forward priority -1; udp dport 7 jump slow; }}; }}"
COLUMNS = {"Mpps": "forwarded_mpps", "loss %": "loss_percent", "RT p99 µs": "rt_p99_us"}


@contextmanager
def _quota(station: Station) -> Iterator[None]:
    """Stops the daemon as a cgroup's CPU quota does, but also while it has nothing to do."""
    def throttle() -> None:
        while not ended.wait(QUOTA):
            station.signal(signal.SIGSTOP)
            ended.wait(PERIOD - QUOTA)
            station.signal(signal.SIGCONT)

    ended, thread = threading.Event(), threading.Thread(target=throttle)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()


def _under_a_quota(session: Session, station: Station) -> Sample:
    station.traffic.quiet = 2 * PERIOD
    with station.awake(), _quota(station):
        return session.measure(station, replace(session.load(0.1, 0.05), seconds=SECONDS))


def _on_both_cores(session: Session, station: Station) -> Sample:
    ingress, port = station.lab.links[2]
    load = replace(session.load(None, 0.05), seconds=SECONDS / 2, batch=8)
    other = Generator(port, ingress, station.lab.sink_port, machine.router_cpu())
    with station.awake(), station.traffic.running(replace(load, tag=1), other) as result:
        one, two = session.measure(station, load), result()
    sent = one["be_sent"] + one["rt_sent"] + two.sent
    return replace(one, figures={
        **one.figures, "forwarded_mpps": one["forwarded_mpps"] + two.forwarded_pps / 1e6,
        "loss_percent": 100 * (one["be_lost"] + one["rt_lost"] + two.lost) / sent})


def _after_a_slow_burst(session: Session, station: Station) -> Sample:
    if "slow" not in station.lab.router.run("nft", "list", "tables").stdout:
        station.lab.router.run("nft", "-f", "-", input=SLOW_CHAIN.format(
            "".join(f"meta mark {mark} drop; " for mark in range(1, 10_000))))
    ingress, port = station.lab.links[2]
    other = Generator(port, ingress, station.lab.sink_port, machine.GENERATOR_CPU)
    burst = Load(count=32, copies=32, port=7, tag=1)
    with busy_process(station), station.traffic.running(burst, other):
        return session.measure(station, replace(session.load(0.03, 0.5), seconds=SECONDS / 2))


def run(session: Session) -> Section:
    rows: dict[str, Runs] = {}
    for name, site, measure in (
            ("senders and receive work on both cores", PLAIN, _on_both_cores),
            ("0.1 Mpps, with the daemon stopped for 80 ms in every 100", PLAIN, _under_a_quota),
            ("30 kpps beside a busy process, after a burst through 10,000 rules",
             Site("slow chain"), _after_a_slow_burst)):
        stations = site.stations(session, SPLIT, OURS, LINUX)
        rows[name] = {who: [] for who in stations}
        for who in session.turns(name, list(stations), repeats=3):
            rows[name][who].append(measure(session, stations[who]))
    return Section("Two cores that have other work", [medians(rows, COLUMNS, (OURS, LINUX))],
                   [extra_loss(name, runs) for name, runs in rows.items()])
