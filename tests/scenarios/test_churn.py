"""A steady flow loses nothing while other routes change."""

import time

import pytest
from lab import wait_for
from traffic import Load

from .observe import counting, fast_path, wait_for_route
from .tables import assert_same_routes

CHANGES_PER_SECOND = 10_000
BATCH = 100
FLOW = "10.9.0.1"


def change(number):
    """Routes come, move and go, all around the flow's own."""
    phase, index = divmod(number % 3000, 1000)
    prefix = f"10.9.{index // 4}.{index % 4 * 32 + 64}/27"
    if phase == 2:
        return f"route del {prefix}\n"
    return f"route replace {prefix} via 10.0.2.{3 + (index + phase) % 200}\n"


def churn(host, seconds):
    ip = host.spawn("ip", "-batch", "-")
    begin = time.monotonic()
    for first in range(0, seconds * CHANGES_PER_SECOND, BATCH):
        time.sleep(max(0, begin + first / CHANGES_PER_SECOND - time.monotonic()))
        ip.write("".join(map(change, range(first, first + BATCH))))
    ip.popen.stdin.close()
    assert ip.wait() == 0, ip.output()


@pytest.mark.queues(2)
@pytest.mark.parametrize("cpus, seconds", [
    pytest.param("0,1", 2, marks=pytest.mark.threads),
    pytest.param("1", 10, marks=pytest.mark.slow),
])
def test_ten_thousand_route_changes_a_second(lab, start, traffic, cpus, seconds):
    lab.router.ip(f"route add 10.9.0.0/16 via {lab.sink_port.ipv4}")
    router = start("--iface", "eth0", "--cpus", cpus)
    wait_for_route(router, FLOW, "via 10.0.2.2 dev eth1")
    dumps = router.status()["route_dumps"]
    load = Load(count=4000 * seconds, rate=4000, rt_share=0.5, rt_queue=1, dst=FLOW)

    with fast_path(router, load.count) as counts, traffic.running(load) as result:
        churn(lab.router, seconds)
        assert result().lost == 0

    assert counts.punted == 0 and router.status()["route_dumps"] == dumps
    assert_same_routes(router, [f"10.9.{third}.{fourth}" for third in range(250)
                                for fourth in (65, 97, 129, 161)])


@pytest.mark.threads
@pytest.mark.queues(2)
def test_nothing_is_lost_while_the_routes_are_loaded_anew(lab, start, traffic):
    """A policy rule makes the daemon distrust its routes. Linux forwards meanwhile, by class."""
    lab.router.ip(*(change(number).strip() for number in range(1000)))
    router = start("--iface", "eth0", "--cpus", "0,1")
    load = Load(count=4000, rate=4000, rt_share=0.5, rt_queue=1)

    with counting(router) as counts, traffic.running(load) as result:
        wait_for(lambda: router.classes()["rt"]["forwarded"], "the flow to begin")
        for _ in range(5):
            dumps = router.status()["route_dumps"]
            lab.router.ip("rule add from 10.7.0.1 table 7", "rule del from 10.7.0.1 table 7")
            wait_for(lambda: router.status()["route_dumps"] > dumps, "a dump")
        assert result().lost == 0
    assert counts.received == load.count and counts.forwarded > 0 == counts.unscheduled


UNRELATED = {
    "an address on lo": ["address add 10.7.0.1/32 dev lo", "address del 10.7.0.1/32 dev lo"],
    "a second address on the egress": ["address add 10.7.0.1/24 dev eth1",
                                       "address del 10.7.0.1/24 dev eth1"],
    "a link-local address": ["address add fe80::77/64 dev eth1 nodad",
                             "address del fe80::77/64 dev eth1"],
    "a container's link": ["link add spare up type veth peer spare1", "link set spare1 up",
                           "link set spare mtu 1400", "link set spare down", "link del spare"],
    "a route that expires": ["route replace fd00:7::/48 via fd00:2::2 expires 1"],
}


@pytest.mark.parametrize("name", UNRELATED)
def test_what_no_route_depends_on_costs_no_dump_and_no_packet_its_path(lab, start, traffic, name):
    lab.router.ip(*(change(number).strip() for number in range(1000)))
    router = start("--iface", "eth0")
    load = Load(seconds=4 if "expires" in name else 0.5, rate=2000, rt_share=1)

    with fast_path(router, 500), traffic.running(load) as result:
        for command in 10 * UNRELATED[name]:
            lab.router.ip(command)
        assert result().lost == 0
    assert router.status()["route_dumps"] == 1
