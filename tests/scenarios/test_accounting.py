"""No packet is left waiting in a ring, and after a flood each one is accounted for."""

import pytest
from traffic import Load

from .observe import FLOODED_WORKER, OWN_CORE, at_rest, counting, fast_path
from .pairs import pairs


@pytest.mark.parametrize("policy, poll", pairs(["ll-wfq", "ll-rr", "rr", "sq"],
                                               ["adaptive", "busy", "irq"]))
def test_a_packet_or_a_burst_leaves_an_idle_router_with_nothing_to_push_it(
        start, traffic, policy, poll):
    """Linux sends 32 packets for each call, and the device budget is 64."""
    router = start(*OWN_CORE, "--iface", "eth0", "--policy", policy, "--poll", poll)

    with fast_path(router, 2 * 234) as counts:
        for count in (1, 33, 200):
            for rt_share in (0, 1):
                result = traffic.run(Load(count=count, batch=32, rt_share=rt_share))
                assert result.received == count
    assert counts.classes["be"] >= 200 and counts.classes["rt"] >= 200
    assert (router.status()["policy"], router.status()["poll"]) == (policy, poll)


@pytest.mark.parametrize("policy", ["ll-wfq", "ll-rr", "rr", "sq"])
@pytest.mark.alone
def test_after_a_flood_the_counters_and_the_sink_agree(start, traffic, policy):
    router = start(*FLOODED_WORKER, "--iface", "eth0", "--policy", policy, "--ring-size", 64)
    traffic.quiet = 0.05

    with counting(router) as counts:
        result = traffic.run(Load(seconds=0.1, copies=8, batch=16, rt_share=0.05, flows=16))

    assert counts.dropped == at_rest(router)["drops"]["ring_full"] > 0
    assert (counts.forwarded, counts.by_kernel) == (result.received, 0)
    assert counts.received <= result.sent
    assert result.be.duplicates == result.rt.duplicates == 0


def test_each_packet_that_is_not_forwarded_has_its_reason(lab, start, traffic):
    lab.router.ip("route add blackhole 10.9.0.0/16")
    router = start("--iface", "eth0")

    with counting(router) as counts:
        traffic.run(Load(count=30, dst="10.9.0.1"))
        traffic.run(Load(count=20, dst="10.8.0.1"))

    assert (counts.received, counts.forwarded, counts.punted) == (50, 0, 20)
    assert {name: count for name, count in router.status()["drops"].items() if count} == {
        "blackhole": 30}


@pytest.mark.alone
def test_a_call_is_sampled_at_every_packet_and_a_busy_class_evenly(start, traffic):
    router = start("--iface", "eth0")

    traffic.run(Load(count=10, rate=50, constant=True, rt_share=1))
    assert at_rest(router)["classes"][1]["wait"]["count"] == 10

    traffic.run(Load(count=50 * 64, rate=6400, burst=64, batch=32, constant=True, rt_share=1))
    one_in_61, also_each_bursts_first = 53, 100
    sampled = at_rest(router)["classes"][1]["wait"]["count"] - 10
    assert one_in_61 <= sampled < (one_in_61 + also_each_bursts_first) / 2
