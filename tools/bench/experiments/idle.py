"""What the router costs when there is next to nothing to do."""

import time

from traffic import Load

from .. import machine
from ..contenders import CONTENDERS
from ..report import Section, Target
from ..sample import Spread
from ..session import Session

SECONDS = 2  # the daemon looks at the host once a second, and that has to be in it
CALL_PPS = 50
REPEATS = 3


def run(session: Session) -> Section:
    station = session.station(CONTENDERS["ll-wfq"])
    assert station.started.process
    pid = station.started.process.pid
    call = Load(count=SECONDS * CALL_PPS, rate=CALL_PPS, rt_share=1)
    idle, calling = [], []
    for _ in session.turns("idle, and one call", [station], REPEATS):
        idle.append(station.idle_percent(SECONDS))
        with station.awake():
            start, used = time.monotonic(), machine.process_seconds(pid)
            result = station.traffic.run(call)
            calling.append(100 * (machine.process_seconds(pid) - used) / (time.monotonic() - start))
        if result.lost:
            raise RuntimeError(f"the call lost {result.lost} packets")
    return Section("Idle", [f"CPU time of all the daemon's threads, over {SECONDS} s."],
                   [Target("CPU when idle, % of a core", Spread.of(idle), at_most=1),
                    Target(f"CPU with one {CALL_PPS} pps call, % of a core", Spread.of(calling),
                           at_most=3)])
