"""`path: xdp`: the class crosses without the worker where it can, and by its socket otherwise."""

import pytest
from lab import wait_for
from traffic import Load, Traffic

from .classes import rules
from .observe import FAMILIES, at_rest, counting, fast_path, wait_for_fast_path, wait_for_status

COUNT = 50


@pytest.fixture
def traffic(lab):
    """A veth takes XDP frames only if its peer has an XDP program, as this sink is, or GRO."""
    lab.pin_neighbours()
    with Traffic(lab, cpu=0, xdp_sink=True) as opened:
        yield opened


@pytest.fixture
def shortcut(start, tmp_path):
    return lambda *arguments, rt="": start(*rules(tmp_path, rt=f"path: xdp, {rt}"), *arguments)


def by_xdp(router):
    return router.classes()["rt"]["xdp_forwarded"]


def send_rt(router, traffic, **load):
    """All of it arrives, routed, and not by the kernel. Returns how many took the shortcut."""
    before = by_xdp(router)
    with fast_path(router, COUNT):
        result = traffic.run(Load(count=COUNT, rate=50_000, rt_share=1, **load))
    assert (result.received, result.rt.unrouted, result.rt.duplicates) == (COUNT, 0, 0)
    return by_xdp(router) - before


def test_rt_crosses_without_the_worker_and_be_does_not(shortcut, traffic):
    router = shortcut()

    for family in FAMILIES:
        assert send_rt(router, traffic, ipv6=family == "ipv6") == COUNT
    status = at_rest(router)
    assert [worker["packets"] for worker in status["workers"]] == [0]
    assert (status["classes"][1]["path"], status["classes"][1]["wait"]["count"]) == ("xdp", 0)

    with fast_path(router, COUNT):
        traffic.run(Load(count=COUNT))
    assert router.classes()["be"]["xdp_forwarded"] == 0


def test_a_miss_takes_the_socket(lab, shortcut, traffic):
    lab.router.ip("route add blackhole 10.9.0.0/16", "neigh delete 10.0.2.2 dev eth1")
    router = shortcut()

    with counting(router) as counts:
        assert traffic.run(Load(count=1, rt_share=1)).received == 1
        traffic.run(Load(count=3, rt_share=1, dst="10.9.0.1"))

    assert (counts.punted, router.status()["drops"]["blackhole"], by_xdp(router)) == (1, 3, 0)
    assert send_rt(router, traffic) == COUNT


def test_it_follows_whether_the_egress_takes_xdp_frames(lab, shortcut):
    lab.pin_neighbours()
    router = shortcut()

    with Traffic(lab) as traffic:
        assert send_rt(router, traffic) == 0
        lab.sink.run("ethtool", "-K", "eth0", "gro", "on")
        wait_for(lambda: send_rt(router, traffic) == COUNT, "the shortcut to open")
        lab.sink.run("ethtool", "-K", "eth0", "gro", "off")
        router.status()  # is answered after the news of the change
        assert send_rt(router, traffic) == 0


def test_a_shaped_egress_is_never_skipped(shortcut, traffic):
    assert send_rt(shortcut("--egress-rate", "eth1=1gbit"), traffic) == 0


def test_the_excess_over_a_limit_takes_the_first_class_socket(shortcut, traffic):
    router = shortcut(rt="limit: 1pps")

    kept = send_rt(router, traffic)

    assert 9 <= kept < COUNT
    assert router.classes()["rt"]["over_limit"] == COUNT - kept


def test_a_firewall_closes_the_shortcut_too(lab, shortcut, traffic):
    router = shortcut()
    assert send_rt(router, traffic) == COUNT

    lab.router.run("nft", "table inet edge { chain guard { type filter hook forward priority 0; "
                   "udp dport 9 drop; }; }")
    wait_for_status(router, lambda status: not status["fast_path"]["ipv4"], "the guard to act")
    assert traffic.run(Load(count=COUNT, rt_share=1)).received == 0

    lab.router.run("nft", "flush ruleset")
    wait_for_fast_path(router)
    assert send_rt(router, traffic) == COUNT


@pytest.mark.parametrize("family", FAMILIES)
def test_its_neighbours_are_kept_fresh(lab, shortcut, traffic, family):
    address = getattr(lab.sink_port, family)
    lab.router.sysctl(f"net.{family}.neigh.eth1.delay_first_probe_time", 0)
    lab.router.ip(f"neigh replace {address} lladdr {lab.sink_port.mac} dev eth1 nud stale")
    router = shortcut()

    with traffic.running(Load(seconds=20, rate=200, rt_share=1, ipv6=family == "ipv6")):
        wait_for(lambda: "REACHABLE" in lab.router.ip(f"neigh show {address} dev eth1"),
                 "the neighbour to be confirmed")

    assert by_xdp(router) > 0 and lab.router.forwarded() == 0
    assert [worker["packets"] for worker in router.status()["workers"]] == [0]


def test_frames_that_the_egress_refuses_are_drops_of_their_own_class(lab, start, tmp_path):
    """The sink's veth takes no frame above its MTU, and none that follows it in the same batch."""
    lab.pin_neighbours()
    lab.sink.ip("link set eth0 mtu 1280")
    with Traffic(lab, xdp_sink=True) as traffic:
        router = start(*rules(tmp_path, be="path: xdp", rt="path: xdp"))
        result = traffic.run(Load(count=1000, rate=200_000, rt_share=0.3, size=(100, 100, 1400)))
        wait_for(lambda: "eth1: redirects fail" in router.log(), "the warning")
        assert not any(entry["takes_redirects"] for entry in router.status()["egresses"])

    for entry, seen in zip(at_rest(router)["classes"], (result.be, result.rt)):
        assert seen.lost > 0 and seen.received > 0
        assert (entry["forwarded"], entry["drops"]["redirect_failed"]) == (seen.received, seen.lost)
