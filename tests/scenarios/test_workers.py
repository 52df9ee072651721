"""Several queues and several workers."""

import os
from contextlib import ExitStack
from pathlib import Path

import pytest
from lab import wait_for
from traffic import Generator, Load

from .observe import FAMILIES, FLOODED_WORKER, assert_forwards, at_rest, counting, fast_path, ping

# Each shares its CPU with the receive work, which `--path auto` may find too much.
TWO_WORKERS = ("--cpus", "0,1", "--ring-size", 1024, "--path", "socket")


def assert_all_queues_in_order(lab, router, traffic):
    """Two generators load four queues together, with 16 flows on each."""
    generator = Generator(lab.source_port, lab.ingress, lab.sink_port)
    loads = [Load(count=8000, rate=16_000, burst=8, flows=16, rt_share=0.5, tag=tag,
                  be_queue=2 * tag, rt_queue=2 * tag + 1) for tag in (0, 1)]

    with fast_path(router, 16_000), ExitStack() as stack:
        running = [stack.enter_context(traffic.running(load, generator)) for load in loads]
        results = [result() for result in running]

    for each in (tally for result in results for tally in (result.be, result.rt)):
        assert (each.lost, each.duplicates, each.reordered) == (0, 0, 0)
    assert [worker["packets"] > 5000 for worker in router.status()["workers"]] == [True, True]


@pytest.mark.threads
@pytest.mark.queues(4)
@pytest.mark.parametrize("interfaces", ["eth0", "eth0,eth1"])
def test_two_workers_on_four_queues_neither_lose_nor_reorder(lab, start, traffic, interfaces):
    router = start("--iface", interfaces, *TWO_WORKERS)

    assert_all_queues_in_order(lab, router, traffic)


@pytest.mark.queues(4)
@pytest.mark.parametrize("interfaces", ["eth0", "eth0,eth1"])
def test_an_egress_with_fewer_queues_than_workers(lab, start, traffic, interfaces):
    for host, name in ((lab.router, "eth1"), (lab.sink, "eth0")):
        host.run("ethtool", "-L", name, "rx", 1, "tx", 1)
    lab.pin_neighbours()
    router = start("--iface", interfaces, *TWO_WORKERS)

    assert_all_queues_in_order(lab, router, traffic)
    assert [(each["xdp_sockets"], each["packet_sockets"]) for each in router.status()["egresses"]
            if each["name"] == "eth1"] == [(1, 1)]


@pytest.mark.queues(2)
@pytest.mark.alone
def test_rt_in_its_own_queue_loses_nothing_to_a_flood_that_overflows_the_other(start, traffic):
    router = start("--iface", "eth0", "--steer", "manual", "--class-queue", "rt=1", *FLOODED_WORKER)

    with counting(router) as counts, \
            traffic.running(Load(seconds=20, copies=8, batch=32, tag=1)):
        wait_for(lambda: router.classes()["be"]["dropped"], "the flood to overflow")
        voice = traffic.run(Load(count=2000, rate=4000, rt_share=1, rt_queue=1))

    assert voice.rt.lost == 0 and counts.classes["rt"] >= 1800 and counts.classes["be"] > 0
    interface, = at_rest(router)["interfaces"]
    assert interface["steering"] == "manual"
    assert [(queue["reserved_for"], [entry["received"] > 0 for entry in queue["classes"]])
            for queue in interface["queue_counters"]] == [(None, [True, False]),
                                                          ("rt", [False, True])]


def test_what_an_egress_receives_is_not_captured(lab, start, traffic):
    router = start("--iface", "eth0")
    assert_forwards(router, traffic)

    with counting(router) as counts:
        for family in FAMILIES:
            assert ping(lab.sink, getattr(lab.egress, family), count=5) == 5
            assert ping(lab.sink, getattr(lab.source_port, family), count=5) == 5
    assert (counts.received, counts.forwarded, counts.by_kernel) == (10, 10, 10)


def worker_threads(router):
    return [int(task.name) for task in Path(f"/proc/{router.pid}/task").iterdir()
            if (task / "comm").read_text() == "llr-worker\n"]


@pytest.mark.alone
def test_a_spinning_real_time_worker_lets_other_work_run_on_its_cpu(lab, start, traffic):
    if lab.router.run("chrt", "--fifo", 1, "true", check=False).returncode:
        pytest.skip("this cgroup has no real-time run time")
    router = start("--iface", "eth0", "--cpus", 1, "--realtime", 10, "--poll", "busy")

    worker, = worker_threads(router)
    assert (os.sched_getscheduler(worker), os.sched_getparam(worker).sched_priority,
            os.sched_getaffinity(worker)) == (os.SCHED_FIFO, 10, {1})
    assert os.sched_getscheduler(router.pid) == os.SCHED_OTHER

    # The kernel's own throttle would not make room for a lower real-time priority.
    lab.router.run("chrt", "--fifo", 1, "taskset", "-c", 1, "true", timeout=10)
    assert_forwards(router, traffic)


def test_workers_run_on_while_an_egress_comes_and_goes(lab, start, traffic):
    router = start("--iface", "eth0")
    threads = worker_threads(router)
    with fast_path(router, 2000), traffic.running(Load(count=2000, rate=4000)) as result:
        lab.router.ip("link add spare up type veth peer spare1", "link set spare1 up",
                      "route add 10.7.0.0/16 dev spare")
        wait_for(lambda: len(router.status()["egresses"]) == 3, "the egress to open")
        assert result().lost == 0
    lab.router.ip("link del spare")
    wait_for(lambda: len(router.status()["egresses"]) == 2, "the egress to close")
    assert worker_threads(router) == threads
