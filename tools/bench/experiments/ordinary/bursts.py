"""UDP in bursts, below capacity: alone, beside another port's flood, and after a flood."""

import math
import time
from dataclasses import replace

from traffic import Generator, Load

from ...report import Section
from ...sample import Runs, Sample
from ...session import Session
from ...station import ONE_CORE, SPLIT, Station
from .common import (ACL, LINUX, NAT, OURS, PASS, PLAIN, Site, busy_process, compare,
                     extra_loss, medians)

CASES = [  # the site, the share of Linux's capacity, the burst, the frame's size, the share of EF
    (NAT, 0.55, 64, 128, 0), (NAT, 0.75, 32, 1518, 0.05), (ACL, 0.75, 64, 64, 0.05),
    (ACL, 0.9, 64, 128, 0.05), (PLAIN, 0.55, 64, 128, 0.05), (PLAIN, 0.9, 16, 128, 0.05)]
TWO_CORE_CASES = [(ACL, 0.9), (PLAIN, 0.9)]
TRICKLE = Load(rate=1000, burst=10, constant=True, tag=1)
SECONDS, AFTER_FLOOD_SECONDS = 0.3, 0.02
COLUMNS = {"loss %": "loss_percent", "shed or refused %": "dropped_percent",
           "reordered": "reordered"}


def _bursts(session: Session, pps: float, burst: int, size: int, rt_share: float) -> Load:
    return replace(session.load(pps / 1e6, rt_share, burst, amplify_rt=True), size=size,
                   seconds=SECONDS)


def _one_core(session: Session, site: Site, share: float, burst: int, size: int,
              rt_share: float) -> Runs:
    stations = site.stations(session, ONE_CORE, OURS, PASS, LINUX)
    return compare(session, f"{site.name}, bursts", stations, stations[LINUX],
                   lambda station, most: session.measure(
                       station, _bursts(session, share * most, burst, size, rt_share)), size)


def _two_cores(session: Session, site: Site, share: float) -> Runs:
    def measure(station: Station, most: float) -> Sample:
        with busy_process(station):
            return session.measure(station, _bursts(session, share * most, 64, 128, 0.05))

    return compare(session, f"{site.name}, a busy process",
                   site.stations(session, SPLIT, OURS, LINUX),
                   session.station(site.contender(LINUX), ONE_CORE), measure)


def _beside_a_flood(session: Session) -> Runs:
    def measure(station: Station, most: float) -> Sample:
        flood = replace(_bursts(session, 3 * most, 64, 128, 0), seconds=60)
        ingress, port = station.lab.links[2]
        with station.traffic.running(flood):
            sample = session.measure(station, replace(TRICKLE, seconds=SECONDS),
                                     Generator(port, ingress, station.lab.sink_port))
        return replace(sample, figures={**sample.figures, "dropped_percent": math.nan})

    stations = ACL.stations(session, ONE_CORE, OURS, LINUX)
    return compare(session, "beside a flood", stations, stations[LINUX], measure)


def _after_a_flood(session: Session) -> Runs:
    def measure(station: Station, most: float) -> Sample:
        with station.awake():
            Generator.finish(station.traffic.generator.start(
                replace(_bursts(session, 3 * most, 8, 128, 0), seconds=0.1, tag=1)))
        time.sleep(AFTER_FLOOD_SECONDS)
        return session.measure(station, Load(count=10 * 128, rate=0.55 * most, burst=128, batch=32,
                                             constant=True))

    stations = ACL.stations(session, ONE_CORE, OURS, LINUX)
    return compare(session, "after a flood", stations, stations[LINUX], measure)


def run(session: Session) -> Section:
    rows = {f"{site.name}, {share:.0%} of capacity in bursts of {burst}, {size} B, {rt:.0%} EF":
            _one_core(session, site, share, burst, size, rt)
            for site, share, burst, size, rt in CASES}
    rows |= {f"{site.name}, {share:.0%} in bursts of 64, a second core that is busy":
             _two_cores(session, site, share) for site, share in TWO_CORE_CASES}
    rows["1,000 pps in bursts of 10, while another port is flooded"] = _beside_a_flood(session)
    rows["bursts of 128, from 20 ms after a flood"] = _after_a_flood(session)
    return Section("Bursts below capacity", [
        "Bursts come at random, and all receive work is on one core unless the case says "
        "otherwise. Capacity is what Linux forwards on that core.",
        medians(rows, COLUMNS, (OURS, PASS, LINUX))
    ], [extra_loss(name, runs) for name, runs in rows.items()])
