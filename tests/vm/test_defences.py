"""The defences that need a kernel of our own, beside the router. The guest only counts packets."""

import time
from contextlib import ExitStack
from dataclasses import replace

import pytest
from bench import defences
from lab import Router
from test_floods import CALLS, FLOOD, calls, gateway  # noqa: F401
from test_overload import FLOOD_CPU, WORKER_CPU, pin_interrupts
from traffic import Generator

pytestmark = [pytest.mark.guest("newest"), pytest.mark.labs("igb")]

ROUNDS = 100
PEOPLES_PPS = 2 * 2 * CALLS * 50  # twice what the calls send
FRAME_BYTES = 218  # as a call's


def suffer(lab, shape, receiving_cpu=WORKER_CPU):
    """Returns the share of unmarked calls that is lost, and what Linux forwards in a second."""
    for port in lab.ports:
        pin_interrupts(port, receiving_cpu if port is lab.ingress else FLOOD_CPU)
    with calls(lab) as hold:
        hold(10)
        sender = Generator(lab.source_port, lab.ingress, lab.sink_port, FLOOD_CPU).start(
            replace(FLOOD, shape=shape, src="198.18.0.1", size=FRAME_BYTES))
        try:
            time.sleep(1)
            began, before = time.monotonic(), lab.router.forwarded()
            time.sleep(1)
            pps = (lab.router.forwarded() - before) / (time.monotonic() - began)
            lost = hold(ROUNDS)["unmarked"] / (CALLS * ROUNDS)
            assert sender.poll() is None, f"the flood ended early: {sender.output()}"
            return lost, pps
        finally:
            sender.stop()


@pytest.mark.usefixtures("gateway")
@pytest.mark.parametrize("shape", ["one-flow", "botnet", "reflection"])
def test_what_unmarked_calls_lose_under_each_defence(lab, binary, shape, record_property):
    lost = {}
    lost["Linux"], pps = suffer(lab, shape)
    with ExitStack() as undo:
        undo.callback(lab.router.run, "nft", "delete table netdev defence")
        defences.limit_each_source(lab, PEOPLES_PPS)
        lost["nft limit"], _ = suffer(lab, shape)
    with ExitStack() as undo:
        undo.callback(defences.FLOW_LIMIT_CPUS.write_text, "0")
        undo.callback(lab.router.run, "tee", "/sys/class/net/eth0/queues/rx-0/rps_cpus", input="0")
        defences.FLOW_LIMIT_CPUS.write_text(f"{1 << WORKER_CPU:x}")
        defences.spread_by_rps(lab, WORKER_CPU)
        lost["RPS with its flow limit"], _ = suffer(lab, shape, receiving_cpu=FLOOD_CPU)
    with ExitStack() as undo:
        undo.callback(lab.router.ip, "link delete ifb0")
        undo.callback(lab.router.run, "tc", "qdisc", "delete", "dev", "eth0", "ingress")
        defences.shape_by_cake(lab, int(max(0.6 * pps, PEOPLES_PPS) * FRAME_BYTES * 8 / 1000))
        lost["CAKE"], _ = suffer(lab, shape)
    with Router(lab.router, binary, "--iface", "eth0", "--cpus", WORKER_CPU) as router:
        lost["router"], _ = suffer(lab, shape)
        dropped = router.classes()["be"]["dropped"]
    record_property("lost", ", ".join(f"{who} {share:.1%}" for who, share in lost.items())
                    + f"; Linux forwards {pps:.0f} packets a second")
    assert dropped > 1000 and lost["router"] <= 0.02, lost
