"""--latency-target: the budgets follow the highest class."""

import pytest
from traffic import Load

from .observe import OWN_CORE, assert_forwards, wait_for_status

LONG_FLOOD = 20  # seconds; the test ends it


def budgets(status):
    return [entry["budget_in_effect"] for entry in status["classes"]]


@pytest.mark.alone
def test_the_budget_shrinks_with_rt_and_grows_back_without(start, traffic):
    router = start(*OWN_CORE, "--iface", "eth0", "--latency-target", "20us",
                   "--device-budget", 1024)
    assert budgets(router.status()) == [1024, 60]

    with traffic.running(Load(seconds=LONG_FLOOD, rate=50_000, burst=16, rt_share=0.1)):
        status = wait_for_status(
            router, lambda status: 1 < budgets(status)[0] < 1024, "a budget that fits the target")
    assert status["latency_target"] == {"ns": 20_000, "attainable": True}
    assert budgets(status)[1] == 60 and status["classes"][0]["budget"] == 4

    with traffic.running(Load(seconds=LONG_FLOOD, rate=1000, tag=1, copies=2)):
        wait_for_status(router, lambda status: budgets(status) == [1024, 60], "full batches")


def test_an_unattainable_target_is_reported_and_traffic_still_flows(start, traffic):
    router = start("--iface", "eth0", "--latency-target", "10ns")

    with traffic.running(Load(seconds=LONG_FLOOD, rate=1000, rt_share=0.5)):
        status = wait_for_status(router, lambda status: not status["latency_target"]["attainable"],
                                 "the target to be unattainable")
        router.process.wait_for_output("no budget can meet --latency-target 10ns")
        wait_for_status(router, lambda later: later["classes"][0]["forwarded"]
                        > status["classes"][0]["forwarded"], "BE to be served all the same")
    assert budgets(status) == [1, 60]


def test_without_a_target_the_budgets_stay(start, traffic):
    router = start("--iface", "eth0")
    assert_forwards(router, traffic)

    assert (budgets(router.status()), router.status()["latency_target"]) == ([4, 60], None)
