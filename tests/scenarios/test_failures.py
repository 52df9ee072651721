"""However the daemon ends or hangs, Linux forwards."""

import signal

import pytest
from lab import wait_for
from traffic import Load

from .observe import BOTH, assert_forwards, at_rest, leftovers, total, wait_for_fast_path

FLOW = Load(seconds=30, rate=1000, constant=True, rt_share=0.5, tag=1)


def wait_for_router(router):
    wait_for(lambda: total(router.status(), "forwarded") > 20, "AF_XDP to carry the flow")


def wait_for_kernel(lab, traffic):
    def arrived():
        return [tally.received for tally in traffic.sink.totals(FLOW.tag).values()]

    forwarded, before = lab.router.forwarded(), arrived()
    wait_for(lambda: lab.router.forwarded() > forwarded + 20
             and all(new > old + 10 for old, new in zip(before, arrived())),
             "the kernel to carry both classes")


@pytest.mark.parametrize("starts", [4, pytest.param(50, marks=pytest.mark.slow)])
def test_starts_in_a_row_ended_by_sigterm_or_sigkill_leave_nothing(lab, start, traffic, starts):
    with traffic.running(Load(**{**vars(FLOW), "seconds": 10.0 * starts})):
        for number in range(starts):
            router = start(*BOTH)
            wait_for_router(router)
            if number % 2:
                router.kill()
            else:
                router.stop()
            assert leftovers(lab.router) == []
        wait_for_kernel(lab, traffic)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_an_orderly_stop_sends_what_the_rings_hold(lab, start, traffic, number):
    router = start("--iface", "eth0")
    router.process.send_signal(signal.SIGSTOP)
    traffic.generator.finish(traffic.generator.start(Load(count=500, batch=32)))

    router.stop(number)

    assert traffic.sink.totals()["be"].received == 500 and lab.router.forwarded() < 250


@pytest.mark.parametrize("mode", ["native", "skb"])
def test_the_kernel_stands_in_for_a_stopped_daemon(lab, start, traffic, mode):
    """`--path auto` may rightly keep off a worker that has stood still, for a second more."""
    router = start("--iface", "eth0", "--xdp-mode", mode, "--path", "socket")

    with traffic.running(FLOW):
        wait_for_router(router)
        router.process.send_signal(signal.SIGSTOP)
        wait_for_kernel(lab, traffic)
        router.process.send_signal(signal.SIGCONT)

    wait_for_fast_path(router)
    assert total(at_rest(router), "dropped") == 0
    assert_forwards(router, traffic)
