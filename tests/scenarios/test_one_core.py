"""A worker that shares its CPU: with the receive work, or with a busy process."""

import os
from dataclasses import replace

import pytest
from bench.machine import process_seconds
from lab import wait_for
from lab.napi import receive_on
from traffic import Generator, Load, Traffic

from .observe import FLOODED_WORKER, assert_forwards, at_rest, counting, wait_for_status
from .test_workers import worker_threads

pytestmark = pytest.mark.alone

GENERATOR_CPU, SHARED_CPU = 0, 1
FLOOD = Load(seconds=0.1, rt_share=0.05, copies=64, amplify_rt=True)


def port(router):
    return router.status()["interfaces"][0]


@pytest.mark.parametrize("path", ["socket", "xdp", "kernel"])
def test_every_path_sheds_the_lower_class_and_starves_none(lab, start, path):
    lab.pin_neighbours()
    lab.sink.run("ethtool", "-K", "eth0", "gro", "on")
    with Traffic(lab, GENERATOR_CPU, quiet=0.1) as traffic:
        router = start("--iface", "eth0", "--cpus", SHARED_CPU, "--path", path)
        receive_on(lab.router, "eth0", SHARED_CPU)
        with traffic.running(replace(FLOOD, seconds=20)) as result:
            wait_for(lambda: router.classes()["be"]["drops"]["shed"] > 10_000, "BE to be shed")
            flooded = result(at_once=True)
        assert flooded.be.received > 500 and not at_rest(router)["classes"][1]["drops"]["shed"]
        assert port(router)["path"] == path

        assert router.status()["kernel_path"]["overloaded_cpus"] == []
        with counting(router) as counts:  # a burst that fits the ring, once the flood is over
            assert traffic.run(Load(count=128, copies=64)).lost == 0
        assert counts.dropped == 0


def test_a_flood_on_one_port_drops_nothing_of_anothers(lab, start):
    ingress, other = lab.add_link(lab.router, "eth2", lab.add_host("other"))
    lab.pin_neighbours()
    with Traffic(lab, GENERATOR_CPU) as traffic:
        router = start("--iface", "eth0,eth2", "--cpus", SHARED_CPU, "--path", "kernel")
        for name in "eth0", "eth2":
            receive_on(lab.router, name, SHARED_CPU)
        with traffic.running(replace(FLOOD, seconds=20)):
            wait_for(lambda: router.classes()["be"]["drops"]["shed"], "BE to be shed")
            calm = traffic.run(Load(count=200, rate=1000, burst=10, constant=True, tag=1),
                               Generator(other, ingress, lab.sink_port))
    assert (calm.received, calm.be.reordered) == (200, 0)


@pytest.mark.parametrize("takes_frames", [True, False])
def test_auto_leaves_a_worker_without_a_core_and_comes_back(lab, start, takes_frames):
    lab.pin_neighbours()
    with Traffic(lab, GENERATOR_CPU, xdp_sink=takes_frames, quiet=0.1) as traffic:
        router = start("--iface", "eth0", "--cpus", SHARED_CPU)
        receive_on(lab.router, "eth0", SHARED_CPU)
        traffic.run(FLOOD)
        router.process.wait_for_output("eth0: xdp path: the worker has no core of its own: CPU 1")
        before = at_rest(router)
        assert traffic.run(Load(count=100, rate=10_000)).lost == 0
        after = at_rest(router)
        assert (after["classes"][0]["xdp_forwarded"] - before["classes"][0]["xdp_forwarded"],
                after["to_kernel"]["no_core"] - before["to_kernel"]["no_core"]) == \
            ((100, 0) if takes_frames else (0, 100))

        wait_for(lambda: port(router)["path"] == "socket", "a quiet router to use its sockets")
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
    router = start("--iface", "eth0", *FLOODED_WORKER)
    worker, = worker_threads(router)
    with traffic.running(Load(seconds=10, rt_share=0.05, copies=32, amplify_rt=True)):
        wait_for(lambda: router.classes()["be"]["dropped"], "the flood to overload")
        used = process_seconds(busy.pid)
        wait_for(lambda: process_seconds(busy.pid) > used + 0.02, "the busy process to run")
        assert os.sched_getscheduler(worker) == os.SCHED_FIFO
    assert not router.status()["workers"][0]["contended"]


# The warning rightly stays while any other process wants the CPU, so the second needs an idle one.
@pytest.mark.parametrize("ends", ["traffic", pytest.param("rival", marks=pytest.mark.slow)])
def test_without_the_privilege_it_reports_the_contention(start, traffic, busy, ends):
    router = start("--iface", "eth0", *FLOODED_WORKER,
                   prefix=("prlimit", "--rtprio=0", "setpriv", "--bounding-set=-sys_nice"))
    with traffic.running(Load(seconds=10, rate=5000)) as result:
        wait_for_status(router, lambda status: status["workers"][0]["contended"], "contention")
        for text in (router.log(), router.command("status").stdout):
            assert "keep the worker on CPU 1 waiting; grant CAP_SYS_NICE" in text
        if ends == "rival":
            busy.close()
        else:
            result(at_once=True)
        wait_for_status(router, lambda status: not status["workers"][0]["contended"], "calm")
