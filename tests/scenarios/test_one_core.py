"""A worker that shares its CPU: with the receive work, or with a busy process."""

import os
import time

import pytest
from bench.machine import kernel_threads, process_seconds
from lab import wait_for
from traffic import Load, Traffic

from .observe import assert_forwards, at_rest, counting, wait_for_status
from .test_workers import worker_threads

pytestmark = pytest.mark.alone

GENERATOR_CPU, SHARED_CPU = 0, 1
FLOOD = Load(seconds=0.5, rt_share=0.05, copies=64, amplify_rt=True)


def move_receive_work(lab, cpu):
    others = kernel_threads("napi/eth0-")
    lab.router.run("tee", "/sys/class/net/eth0/threaded", input="1")
    for thread in kernel_threads("napi/eth0-") - others:
        os.sched_setaffinity(thread, {cpu})


def port(router):
    return router.status()["interfaces"][0]


@pytest.mark.parametrize("path", ["socket", "xdp", "kernel"])
def test_every_path_sheds_the_lower_class_and_starves_none(lab, start, path):
    lab.pin_neighbours()
    lab.sink.run("ethtool", "-K", "eth0", "gro", "on")
    with Traffic(lab, GENERATOR_CPU) as traffic:
        router = start("--iface", "eth0", "--cpus", SHARED_CPU, "--path", path)
        move_receive_work(lab, SHARED_CPU)
        flooded = traffic.run(FLOOD)
        be, rt = at_rest(router)["classes"]
        assert be["drops"]["shed"] > 1000 < flooded.be.received and not rt["drops"]["shed"]
        assert port(router)["path"] == path

        with counting(router) as counts:  # a burst that fits the ring, once the flood is over
            assert traffic.run(Load(count=192, copies=64)).lost == 0
        assert counts.dropped == 0


@pytest.mark.parametrize("load, is_shed", [
    (Load(count=4032, copies=64, rt_share=0), False),
    (Load(count=4032, copies=64, rt_share=0.05, amplify_rt=True), True),
    (Load(seconds=0.2, copies=64, rt_share=0), True)], ids=["burst", "burst with RT", "flood"])
def test_the_lowest_class_alone_is_shed_only_in_a_lasting_flood(lab, start, load, is_shed):
    lab.pin_neighbours()
    lab.sink.run("ethtool", "-K", "eth0", "gro", "on")
    with Traffic(lab, GENERATOR_CPU) as traffic:
        router = start("--iface", "eth0", "--cpus", SHARED_CPU, "--path", "kernel")
        move_receive_work(lab, SHARED_CPU)
        assert traffic.run(load).lost > 1000, "the ring did not fill"
        assert bool(at_rest(router)["drops"]["shed"]) == is_shed


@pytest.mark.parametrize("takes_frames", [True, False])
def test_auto_leaves_a_worker_without_a_core_and_comes_back(lab, start, takes_frames):
    lab.pin_neighbours()
    with Traffic(lab, GENERATOR_CPU, xdp_sink=takes_frames) as traffic:
        router = start("--iface", "eth0", "--cpus", SHARED_CPU)
        move_receive_work(lab, SHARED_CPU)
        traffic.run(FLOOD)
        router.process.wait_for_output("eth0: xdp path: the worker has no core of its own: CPU 1")
        before = at_rest(router)
        assert traffic.run(Load(count=100, rate=10_000)).lost == 0
        after = at_rest(router)
        assert (after["classes"][0]["xdp_forwarded"] - before["classes"][0]["xdp_forwarded"],
                after["to_kernel"]["no_core"] - before["to_kernel"]["no_core"]) == \
            ((100, 0) if takes_frames else (0, 100))

        lab.router.run("tee", "/sys/class/net/eth0/threaded", input="0")
        with traffic.running(Load(seconds=10, rate=20_000)):
            wait_for(lambda: port(router)["path"] == "socket", "the sockets to be used again")
        assert_forwards(router, traffic)


@pytest.mark.parametrize("options, path", [((), "xdp"), (("--path", "socket"), "socket"),
                                           (("--busy-poll-budget", 8), "socket"),
                                           (("--poll=busy", "--busy-poll-budget=0"), "xdp"),
                                           (("--egress-rate", "eth1=1gbit"), "socket")])
def test_with_only_one_cpu_it_says_so_at_the_start(start, options, path):
    router = start("--iface", "eth0", *options, prefix=("taskset", "-c", SHARED_CPU))
    assert port(router)["path"] == path
    assert ("there is only one CPU" in router.log()) == (path == "xdp")


@pytest.fixture
def busy(lab):
    return lab.sink.spawn("taskset", "-c", SHARED_CPU, "prlimit", "--cpu=60", "sh", "-c",
                          "while :; do :; done")


def test_a_worker_comes_before_a_busy_process_and_does_not_starve_it(lab, start, traffic, busy):
    if lab.router.run("chrt", "--fifo", 1, "true", check=False).returncode:
        pytest.skip("this cgroup has no real-time run time")
    router = start("--iface", "eth0", "--cpus", SHARED_CPU)
    worker, = worker_threads(router)
    with traffic.running(Load(seconds=10, rt_share=0.05, copies=32, amplify_rt=True)):
        wait_for(lambda: router.classes()["be"]["dropped"], "the flood to overload")
        used = process_seconds(busy.pid)
        for _ in range(20):
            time.sleep(0.01)
            assert os.sched_getscheduler(worker) == os.SCHED_FIFO
        assert process_seconds(busy.pid) > used
    assert not router.status()["workers"][0]["contended"]


def test_without_the_privilege_it_reports_the_contention(start, traffic, busy):
    router = start("--iface", "eth0", "--cpus", SHARED_CPU,
                   prefix=("prlimit", "--rtprio=0", "setpriv", "--bounding-set=-sys_nice"))
    with traffic.running(Load(seconds=10, rate=5000)):
        wait_for_status(router, lambda status: status["workers"][0]["contended"], "contention")
        for text in (router.log(), router.command("status").stdout):
            assert "keep the worker on CPU 1 waiting; grant CAP_SYS_NICE" in text
        busy.close()
        wait_for_status(router, lambda status: not status["workers"][0]["contended"], "calm")
