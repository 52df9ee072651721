"""The worker's core: what a busy process beside it costs RT, and what spinning buys."""

import signal
import time
from dataclasses import replace

from .. import machine
from ..contenders import CONTENDERS
from ..report import Section, with_spread
from ..sample import Sample, Spread
from ..session import Session
from ..targets import ratio
from .peers import runs_table

BUSY_MPPS, LIGHT_MPPS = 0.1, 0.05
SECONDS, ROUNDS = 1, 5  # long enough to hold many time slices
MOST_SECONDS = 600
COLUMNS = {"RT p50 µs": "rt_p50_us", "RT p99 µs": "rt_p99_us", "RT p99.9 µs": "rt_p99.9_us",
           "loss %": "loss_percent", "the router's CPU %": "router_cpu_percent"}


def run(session: Session) -> Section:
    ours = session.station(CONTENDERS["ll-wfq"])
    busy = ours.lab.sink.spawn("taskset", "-c", machine.router_cpu(), "prlimit",
                               f"--cpu={MOST_SECONDS}", "sh", "-c", "while :; do :; done")
    loads = {"alone": replace(session.load(BUSY_MPPS, 0.05), seconds=SECONDS)}
    loads |= {"beside a busy process": loads["alone"],
              "the same, in a flood": replace(session.flood(), seconds=SECONDS)}
    runs: dict[str, list[Sample]] = {name: [] for name in loads}
    shares = []
    try:
        for name in session.turns("a busy process", list(loads), ROUNDS):
            busy.send_signal(signal.SIGSTOP if name == "alone" else signal.SIGCONT)
            used = machine.process_seconds(busy.pid) - time.monotonic()
            runs[name].append(session.measure(ours, loads[name]))
            if "flood" in name:  # it had the whole core but for the run
                shares.append(100 + 100 * (machine.process_seconds(busy.pid) - time.monotonic()
                                           - used) / SECONDS)
    finally:
        busy.close()

    pollers = [session.station(CONTENDERS[name])
               for name in ("ll-wfq-busy", "ll-wfq", "ll-wfq-irq")]
    polling = session.rounds("spinning", pollers, lambda _: session.load(LIGHT_MPPS, 0.05))
    return Section("Sharing the worker's core", [
        f"Poisson arrivals at {BUSY_MPPS} Mpps with 5 % RT, and default options. The busy process "
        "has the niceness that the router was started with. In the flood it had "
        f"{with_spread(Spread.of(shares))} % of the core.", runs_table(runs, COLUMNS),
        f"At {LIGHT_MPPS} Mpps, by `--poll`: busy, adaptive and irq.", runs_table(polling, COLUMNS)
    ], [ratio("RT p99 beside a busy process, over alone", "rt_p99_us",
              runs["beside a busy process"], runs["alone"], at_most=3),
        ratio("RT p50 at light load, adaptive over busy", "rt_p50_us", polling["ll-wfq/split"],
              polling["ll-wfq-busy/split"], at_most=1.2)])
