"""--egress-rate: the rate, the order of the classes, and the frames that wait."""

import time
from contextlib import ExitStack, closing

import pytest
from traffic import Load

from .classes import EF, Datagrams, standing_still
from .observe import at_rest, counting

BITS_PER_S = 10_000_000
SHAPED = ("--iface", "eth0", "--egress-rate", "eth1=10mbit")
FRAME_BITS = 8 * 124  # the generator's, without the FCS
BURST_SECONDS = 0.0005


def assert_within_rate(counts, seconds, workers=1):
    assert 0 < counts.forwarded <= (seconds + BURST_SECONDS) * BITS_PER_S / FRAME_BITS + workers


def test_a_flood_never_exceeds_the_rate_and_leaks_no_frame(start, traffic):
    router = start(*SHAPED)
    traffic.quiet = 0.02

    with counting(router) as counts:
        begin = time.monotonic()
        result = traffic.run(Load(seconds=0.5, rate=50_000))
    assert_within_rate(counts, time.monotonic() - begin)

    status = at_rest(router)
    assert status["drops"]["shaper_full"] > 0 and counts.forwarded < result.sent
    assert {each["name"]: each["rate_bits_per_s"] for each in status["egresses"]} == {
        "eth0": 0, "eth1": BITS_PER_S}


def test_rt_overtakes_what_waits(lab, start):
    """At this rate each BE packet takes 0.1 s, and all of them are in the shaper before RT."""
    lab.pin_neighbours()
    router = start("--iface", "eth0", "--egress-rate", "eth1=100kbit", "--policy", "sq")

    with closing(Datagrams(lab)) as datagrams, counting(router) as counts:
        with standing_still(router):
            datagrams.send(0, 4, size=1200)
            datagrams.send(EF, 4)
        order = datagrams.receive(8)

    assert counts.forwarded == 8
    assert order[-3:] == [0, 0, 0]  # the first may have left before RT was read


@pytest.mark.alone
def test_the_lowest_class_keeps_its_share_under_an_rt_flood(start, traffic):
    router = start(*SHAPED)
    traffic.quiet = 0.02

    with counting(router) as counts:
        traffic.run(Load(seconds=0.5, rate=80_000, rt_share=0.8, constant=True))

    # It gets more only while RT's queue is empty: at the end, and if the generator stalls.
    assert 0.049 * counts.forwarded <= counts.classes["be"] < counts.classes["rt"]


@pytest.mark.threads
@pytest.mark.queues(2)
def test_two_workers_share_one_rate(start, traffic):
    router = start(*SHAPED, "--cpus", "0,1")
    traffic.quiet = 0.02
    loads = [Load(seconds=0.7, rate=30_000, burst=32, constant=True, tag=queue, be_queue=queue)
             for queue in (0, 1)]

    with counting(router) as counts, ExitStack() as stack:
        begin = time.monotonic()
        running = [stack.enter_context(traffic.running(load)) for load in loads]
        results = [result() for result in running]
    assert_within_rate(counts, time.monotonic() - begin, workers=2)

    assert all(result.received > counts.forwarded / 10 for result in results)
    assert all(result.be.duplicates == 0 for result in results)


def test_packets_that_wait_for_an_egress_that_goes_are_counted_and_freed(lab, start):
    lab.pin_neighbours()
    router = start("--iface", "eth0", "--egress-rate", "eth1=1kbit")

    with closing(Datagrams(lab)) as datagrams, counting(router) as counts:
        with standing_still(router):
            datagrams.send(0, 5, size=1400)  # 11 s each
        datagrams.receive(1)
        lab.router.ip("link set eth1 down")

    assert (counts.forwarded, router.status()["drops"]["interface_gone"]) == (1, 4)


@pytest.mark.queues(2)
def test_priority_holds_over_the_workers(start, traffic):
    """BE on one worker asks for twice the link, and RT on the other for a fifth."""
    router = start("--iface", "eth0", "--egress-rate", "eth1=1mbit", "--cpus", "0,1")
    traffic.quiet = 0.2
    bulk = Load(seconds=2, rate=150, constant=True, size=1518, tag=1)
    voice = Load(seconds=2, rate=150, constant=True, size=176, rt_share=1, rt_queue=1)

    with traffic.running(bulk) as bulk_result:
        assert traffic.run(voice).rt.lost == 0
        assert bulk_result().be.lost > 0
    assert all(worker["packets"] > 250 for worker in at_rest(router)["workers"])
