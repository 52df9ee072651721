"""With no budget and no path given, the router chooses the fastest that keeps RT's latency."""

import pytest
from traffic import Load, Traffic

from .classes import rules
from .observe import assert_forwards, at_rest, fast_path, wait_for_status


def arrangement(status):
    return [(each["path"], each["budget_in_effect"]) for each in status["classes"]]


def wait_for_arrangement(router, *expected):
    wait_for_status(router, lambda status: arrangement(status) == list(expected), str(expected))


def test_it_follows_the_traffic_and_what_the_egress_takes(lab, start, traffic):
    router = start("--iface", "eth0")
    with traffic.running(Load(seconds=20, rate=2000, tag=1)):
        wait_for_arrangement(router, ("socket", 64), ("socket", 60))
    with traffic.running(Load(seconds=20, rate=2000, rt_share=0.25)):
        wait_for_arrangement(router, ("socket", 4), ("socket", 60))
        lab.sink.run("ethtool", "-K", "eth0", "gro", "on")  # it now takes frames from XDP
        wait_for_arrangement(router, ("socket", 64), ("xdp", 60))
    be, rt = at_rest(router)["classes"]
    assert rt["xdp_forwarded"] > 0 == be["xdp_forwarded"] == lab.router.forwarded()


def test_a_flow_that_is_partly_too_odd_for_xdp_keeps_its_order(lab, start):
    lab.pin_neighbours()
    lab.router.ip("route add 10.9.0.0/16 via 10.0.2.2 mtu 1000")  # longer ones take the socket
    with Traffic(lab, cpu=0, xdp_sink=True) as traffic:
        router = start("--iface", "eth0")
        with fast_path(router, 2000):
            result = traffic.run(Load(count=2000, rate=20_000, burst=4, rt_share=1, flows=1,
                                      size=(128, 128, 128, 128, 128, 128, 128, 1400)))
    assert (result.lost, result.rt.reordered) == (0, 0)
    assert 0 < router.classes()["rt"]["xdp_forwarded"] < 2000


@pytest.mark.parametrize("options, be", [(("--prb", "4,60"), ""), ((), "budget: 4"),
                                         (("--path", "socket"), ""), ((), "path: socket")])
def test_what_was_given_is_obeyed(lab, start, tmp_path, options, be):
    lab.pin_neighbours()
    with Traffic(lab, cpu=0, xdp_sink=True) as traffic:
        router = start(*rules(tmp_path, be=be), *options)
        assert_forwards(router, traffic)
    status = at_rest(router)
    assert arrangement(status) == [("socket", 4), ("socket", 60)]
    assert status["classes"][1]["xdp_forwarded"] == 0
