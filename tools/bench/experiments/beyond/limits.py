"""A call beside a host that floods EF, without limits and with them."""

import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace

from traffic import Load

from ...report import Figure, Section, runs_table, table
from ...sample import Sample, Spread, quotient, spread
from ...session import MAX_COPIES, Session
from ...station import Station
from .common import PLAIN, capacity_mpps, with_class_keys

LIMIT = 0.5  # of capacity, so that EF at twice the limit would take all of it
SOURCE_LIMIT = 0.9  # of the class's limit
BE_OFFERED = 0.8  # of capacity
CALLER, CALL_PORT, CALL_PPS = "10.0.1.3", 5004, 50
SECONDS, ROUNDS = 0.7, 4
MARGIN_SECONDS = 0.1  # the call starts later than the flood, which has a process to start
EF = 46


def _call(sender: socket.socket, station: Station) -> int:
    """Sends while the flood lasts, and returns how many packets."""
    count = round((SECONDS - MARGIN_SECONDS) * CALL_PPS)
    start = time.monotonic() + MARGIN_SECONDS
    for index in range(count):
        time.sleep(max(0, start + index / CALL_PPS - time.monotonic()))
        sender.sendto(bytes(172), (station.lab.sink_port.ipv4, CALL_PORT))  # G.711 in RTP
    return count


def _measure(session: Session, station: Station, load: Load, rt_mpps: float) -> Sample:
    """`rt_mpps` is how much of the flooder's EF may stay in its class."""
    lab = station.lab
    with lab.source.socket() as sender, lab.sink.socket() as listener, \
            ThreadPoolExecutor(1) as caller:
        listener.bind(("", CALL_PORT))
        listener.settimeout(MARGIN_SECONDS)
        sender.bind((CALLER, 0))
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, EF << 2)
        call = caller.submit(_call, sender, station)
        sample = session.measure(station, load)
        lost = sent = call.result()
        with station.awake(), suppress(TimeoutError):  # the call may have outlasted the run
            while lost and listener.recv(2048):
                lost -= 1
    ef_mpps = sample["offered_mpps"] * quotient(sample["rt_sent"],
                                                sample["rt_sent"] + sample["be_sent"])
    be_mpps = sample["offered_mpps"] - ef_mpps
    share = (sample["forwarded_mpps"] - rt_mpps) * be_mpps / (sample["offered_mpps"] - rt_mpps)
    sample.figures.update(call_sent=sent, call_lost=lost, ef_offered_mpps=ef_mpps,
                          be_over_share=quotient(sample["be_forwarded_mpps"], share))
    return sample


def _total(samples: list[Sample], figure: str) -> float:
    return sum(sample[figure] for sample in samples)


def run(session: Session) -> Section:
    capacity = capacity_mpps(session)
    kpps = round(LIMIT * capacity * 1000)
    source_kpps = round(SOURCE_LIMIT * kpps)
    both = f"limit: {kpps}kpps, limit-per-source: {source_kpps}kpps"
    stations = [session.station(PLAIN), session.station(with_class_keys("limited", rt=both))]
    for station in stations:
        station.lab.source.ip(f"address replace {CALLER}/24 dev eth0")
    offered = 2 * LIMIT + BE_OFFERED
    load = replace(session.load(offered * capacity, 2 * LIMIT / offered, MAX_COPIES, True),
                   constant=True, seconds=SECONDS)
    runs: dict[str, list[Sample]] = {station.name: [] for station in stations}
    for station in session.turns("EF flood", stations, ROUNDS):
        runs[station.name].append(_measure(session, station, load, source_kpps / 1000))
    ours = runs[stations[-1].name]
    return Section("`limit` and `limit-per-source`", [
        f"With `{both}`. One host sends EF at twice the limit, in a flood of BE, for {ROUNDS} "
        f"runs of {SECONDS} s. Another makes an EF call of {CALL_PPS} pps. BE's share is what the "
        "router forwards beyond the flooder's limit, split between BE and the EF excess as "
        "they arrive.",
        runs_table(runs, {"EF offered Mpps": "ef_offered_mpps",
                          "EF forwarded Mpps": "rt_forwarded_mpps",
                          "BE forwarded Mpps": "be_forwarded_mpps",
                          "BE over its share": "be_over_share"}),
        table(["contender", "call packets", "lost"],
              ([name.partition("/")[0], *(f"{_total(samples, figure):.0f}"
                                          for figure in ("call_sent", "call_lost"))]
               for name, samples in runs.items())),
    ], [Figure("EF flood at twice the limit: packets lost by another source's call",
               Spread.of([_total(ours, "call_lost")]),
               note=f"of {_total(ours, 'call_sent'):.0f}"),
        Figure("EF flood at twice the limit: BE's throughput over its share",
               spread(ours, "be_over_share"))])
