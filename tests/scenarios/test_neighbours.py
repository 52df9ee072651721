"""Neighbours in use stay fresh, although the kernel sees none of their traffic."""

import pytest
from lab import wait_for
from traffic import Load, Traffic

from .observe import BOTH, FAMILIES, counting, fast_path, ping, route_get

NEW_MAC = "02:00:00:00:02:99"


@pytest.fixture
def hasty(lab):
    """The router's neighbours on eth1 age in tenths of a second, and no longer in tens."""
    for family in FAMILIES:
        for name, value in (("base_reachable_time_ms", 200), ("delay_first_probe_time", 0),
                            ("retrans_time_ms", 100)):
            lab.router.sysctl(f"net.{family}.neigh.eth1.{name}", value)


def entry(lab, address):
    return lab.router.ip(f"neigh show {address} dev eth1")


def steady(family, **load):
    return Load(seconds=20, rate=200, ipv6=family == "ipv6", **load)


@pytest.mark.parametrize("family", FAMILIES)
def test_only_a_neighbour_in_use_is_confirmed(lab, start, hasty, family):
    used, idle = getattr(lab.sink_port, family), getattr(lab.sink_port, family) + "0"
    lab.sink.ip(f"address add {idle} dev eth0")
    lab.router.ip(*(f"neigh replace {address} lladdr {lab.sink_port.mac} dev eth1 nud stale"
                    for address in (used, idle)))
    router = start("--iface", "eth0")

    with Traffic(lab) as traffic, fast_path(router, 10), traffic.running(steady(family)):
        for state in ("REACHABLE", "STALE", "REACHABLE"):
            wait_for(lambda: state in entry(lab, used), f"the neighbour to be {state}")
    assert "STALE" in entry(lab, idle)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_mac_that_changes_unannounced_is_noticed(lab, start, hasty, family):
    address = getattr(lab.sink_port, family)
    router = start(*BOTH)
    assert ping(lab.source, address) == 1

    lab.sink.ip(f"link set eth0 address {NEW_MAC}")
    with Traffic(lab) as traffic, traffic.running(steady(family)):
        wait_for(lambda: NEW_MAC in entry(lab, address), "the new MAC")

    assert ping(lab.source, address) == 1
    with fast_path(router, 20):
        assert ping(lab.source, address, count=10) == 10


def test_entries_that_others_keep_stay_as_they_are(lab, start, hasty):
    kept = {"10.0.2.10": "nud permanent", "10.0.2.11": "nud noarp",
            "10.0.2.12": "extern_learn nud stale", lab.sink_port.ipv4: "nud stale"}
    lab.router.ip(*(f"neigh replace {address} lladdr {lab.sink_port.mac} dev eth1 {flags}"
                    for address, flags in kept.items()))
    router = start("--iface", "eth0")

    with Traffic(lab) as traffic, fast_path(router, 40):
        for address in kept:
            assert traffic.run(Load(count=10, dst=address)).received == 10
    wait_for(lambda: "REACHABLE" in entry(lab, lab.sink_port.ipv4), "the last to be refreshed")

    listing = lab.router.ip("neigh show nud all dev eth1")
    for address, words in zip(kept, ("PERMANENT", "NOARP", "extern_learn STALE")):
        assert f"{address} lladdr {lab.sink_port.mac} {words}" in listing


def test_a_deleted_neighbour_is_resolved_again(lab, start):
    router = start(*BOTH)
    assert ping(lab.source, lab.sink_port.ipv4) == 1

    lab.router.ip("neigh flush dev eth1")
    route_get(router, lab.sink_port.ipv4)  # the daemon catches up before it answers
    with counting(router) as counts:
        assert ping(lab.source, lab.sink_port.ipv4) == 1
    assert counts.punted >= 1

    def is_on_the_fast_path():
        with counting(router) as counts:
            assert ping(lab.source, lab.sink_port.ipv4, count=5) == 5
        return counts.forwarded == 10

    assert lab.sink_port.mac in lab.router.ip("neigh show dev eth1")
    wait_for(is_on_the_fast_path, "the router to learn the new entry")
