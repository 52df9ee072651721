"""What the same controller does for RT in a flood."""

import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from traffic import Load

from ... import machine
from ...report import Section, Target
from ...sample import Sample, Spread, pooled_loss_percent, quotient, spread
from ...session import FLOWS, Session
from ...station import ONE_CORE, SPLIT, Station
from ...targets import ratio
from .common import ACL, LINUX, NAT, OURS, PLAIN, Runs, Site, compare, medians

# Each packet is sent by itself where the generator can. Amplified packets are whole pages, which
# the receiving CPU frees in batches, and a batch stalls it for about as long as the ring lasts.
EVEN = Load(burst=8, batch=32, constant=True)
RANDOM = Load(burst=8, batch=32)
PULSES = replace(EVEN, pulse_ms=10, period_ms=50)
SHAPES = {EVEN: "even bursts of 8", RANDOM: "random bursts of 8", PULSES: "10 ms in every 50",
          Load(copies=32, constant=True): "even bursts of 32, amplified",
          Load(copies=64): "random bursts of 64, amplified"}
CASES = [  # the site, the flood over Linux's capacity, its shape
    (ACL, 3, EVEN), (ACL, 2, RANDOM), (NAT, 2, EVEN), (PLAIN, 2, EVEN), (ACL, 3, PULSES),
    (NAT, 2, PULSES), (ACL, 3, Load(copies=64)), (PLAIN, 2, Load(copies=32, constant=True))]
SECONDS = 1
RT_SHARE = 0.01
COLUMNS = {"offered / forwarded": "overload", "Mpps": "forwarded_mpps",
           "RT loss %": "rt_loss_percent", "RT p50 µs": "rt_p50_us",
           "core idle %": "idle_percent"}


def _measure(session: Session, station: Station, load: Load) -> Sample:
    """The core's idle time is taken in the middle of the flood."""
    def watch() -> float:
        time.sleep(SECONDS / 4)
        began, idle = time.monotonic(), machine.idle_seconds(machine.router_cpu())
        time.sleep(SECONDS * 2 / 3)
        return (machine.idle_seconds(machine.router_cpu()) - idle) / (time.monotonic() - began)

    with ThreadPoolExecutor(1) as pool:
        idle_share = pool.submit(watch)
        sample = session.measure(station, load)
    return replace(sample, figures={**sample.figures, "idle_percent": 100 * idle_share.result()})


def _flood(session: Session, site: Site, times: float, shape: Load) -> Runs:
    stations = site.stations(session, ONE_CORE, OURS, LINUX)
    load = replace(shape, seconds=SECONDS, size=session.settings.size, flows=FLOWS,
                   rt_share=RT_SHARE, amplify_rt=True)
    return compare(
        session, f"{site.name}, a flood", stations, stations[LINUX],
        lambda station, most: _measure(session, station, replace(load, rate=times * most)))


def _rt_loss(name: str, runs: Runs, at_most: float) -> Target:
    loss = quotient(*(pooled_loss_percent(runs[who], "rt") for who in (OURS, LINUX)))
    return Target(f"{name}: RT loss over Linux's", Spread.of([loss]), at_most=at_most)


def run(session: Session) -> Section:
    rows, targets = {}, []
    for site, times, shape in CASES:
        name = f"{site.name}, {times} times capacity, {SHAPES[shape]}"
        runs = rows[name] = _flood(session, site, times, shape)
        if shape.period_ms:
            targets.append(_rt_loss(name, runs, 1 / 10))
            continue
        targets += [_rt_loss(name, runs, 1 / 50),
                    ratio(f"{name}: RT p50 over Linux's", "rt_p50_us", runs[OURS], runs[LINUX],
                          at_most=1 / 5),
                    Target(f"{name}: the core is idle, in %",
                           spread(runs[OURS], "idle_percent"), at_most=5)]
        if site is PLAIN:
            targets.append(ratio(f"{name}: throughput over Linux's", "forwarded_mpps", runs[OURS],
                                 runs[LINUX], at_least=0.7))
    for path in "socket", "xdp", "kernel":
        name = f"two cores, --path {path}, all that the generator can send"
        station = session.station(PLAIN.contender(OURS, "--path", path), SPLIT)
        runs = rows[name] = {OURS: session.rounds(name, [station],
                                                  lambda _: session.flood())[station.name]}
        targets.append(Target(f"{name}: RT loss, in %",
                              Spread.of([pooled_loss_percent(runs[OURS], "rt")]), at_most=0))
    return Section("Floods", [
        f"Floods of {SECONDS} s with {RT_SHARE:.0%} RT, on one core unless stated.",
        medians(rows, COLUMNS, (OURS, LINUX))], targets)
