"""What hosts on either side of the router see."""

import re
import signal

import pytest
from evidence import (assert_frames_add_up, counted, interface, through_kernel,
                      through_sockets, wait_for_fast_path)
from flows import CS5, EF, echo_both_families, ping, tcp_both_ways, udp_echo
from lab import wait_for
from wiring import wait_until_up

both_families = pytest.mark.parametrize("family", ["ipv4", "ipv6"])


@pytest.mark.short
def test_each_driver_gets_the_best_mode_it_has(lab, router):
    mode = "skb" if lab.driver == "e1000" else "native"
    for name in ("eth0", "eth1"):
        port = interface(router, name)
        assert (port["driver"], port["xdp_mode"], port["zero_copy"]) == \
            (lab.driver, mode, lab.zero_copy)
    assert ("Using skb mode" in router.log()) == (mode == "skb")
    assert router.status()["fast_path"] == {"ipv4": True, "ipv6": True, "reasons": []}


@pytest.mark.short
@both_families
def test_ping_is_served_in_its_class(lab, router, family):
    with through_sockets(router, 80) as moved:
        output = ping(lab.source, getattr(lab.sink_port, family), 10)
        output += ping(lab.sink, getattr(lab.source_port, family), 30, "-Q", EF)
    assert set(re.findall(r"ttl=(\d+)", output)) == {"63"}
    assert 20 - moved["kernel"] <= moved["be.forwarded"] <= 20
    assert 60 - moved["kernel"] <= moved["rt.forwarded"] <= 60


@both_families
def test_traceroute_shows_the_router_as_one_hop(lab, router, family):
    target = getattr(lab.sink_port, family)
    with through_sockets(router, 2):
        output = lab.source.run("traceroute.db", "-n", "-q1", "-N1", target).stdout
    assert [line.split()[1] for line in output.splitlines()[1:]] == \
        [getattr(lab.ingress, family), target]


@pytest.mark.short
@both_families
def test_tcp_both_ways(lab, router, family):
    size = 300_000
    with through_sockets(router, 2 * size // 1500):
        tcp_both_ways(lab.source, lab.sink, getattr(lab.sink_port, family), size)
    assert lab.source.snmp()["TcpInCsumErrors"] == lab.sink.snmp()["TcpInCsumErrors"] == 0


@both_families
def test_udp_both_ways_from_empty_to_fragmented(lab, router, family):
    full = {"ipv4": 1472, "ipv6": 1452}[family]
    sizes = (0, 1, 17, 18, 19, 701, full, full + 1, 4000)
    with through_sockets(router, 2 * 4 * len(sizes)):
        for size in sizes:
            udp_echo(lab.source, lab.sink, getattr(lab.sink_port, family), rounds=4, size=size)


def test_counters_add_up_and_every_frame_comes_back(lab, router):
    """More packets than a worker has frames, so each frame is used again."""
    frames = router.status()["workers"][0]["frames"]["total"]
    rounds = frames // 64 + 1
    with through_sockets(router, 64 * rounds) as moved:
        udp_echo(lab.source, lab.sink, lab.sink_port.ipv4, rounds, window=32)
    assert moved["forwarded"] + moved["kernel"] == 64 * rounds
    assert_frames_add_up(router)


@both_families
def test_path_mtu_is_discovered(lab, router, undo, family):
    target = getattr(lab.sink_port, family)
    headers = {"ipv4": 28, "ipv6": 48}[family]
    undo(lab.source.run, "ip", f"-{family[-1]}", "route", "flush", "cache")
    undo(wait_for_fast_path, router, lambda: echo_both_families(lab))  # links reset for an MTU
    undo(lab.router.ip, "link set eth1 mtu 1500")
    lab.router.ip("link set eth1 mtu 1300")
    wait_for_fast_path(router, lambda: udp_echo(lab.source, lab.sink, target, timeout=1))

    with counted(router) as moved:
        refused = lab.source.run("ping", "-nc1", "-Mdo", "-s", 1301 - headers, target, check=False)
    assert re.search(r"mtu ?= ?1300", refused.stdout), refused.stdout
    assert (moved["punted"], moved["forwarded"]) == (1, 0)
    assert "mtu 1300" in lab.source.ip(f"route get {target}")
    with through_sockets(router, 20):
        ping(lab.source, target, 10, "-Mdo", "-s", 1300 - headers)


@pytest.mark.short
@both_families
def test_the_first_ping_to_an_unresolved_host_is_answered(lab, router, undo, family):
    target = {"ipv4": "10.0.2.77", "ipv6": "fd00:2::77"}[family]
    undo(lab.sink.ip, f"address delete {target} dev eth0")
    lab.sink.ip(f"address add {target} dev eth0" + " nodad" * (family == "ipv6"))
    assert not lab.router.ip(f"neighbour show {target}")
    with counted(router) as moved:
        assert "ttl=63" in ping(lab.source, target)
    assert (moved["punted"], moved["kernel"], moved["forwarded"]) == (1, 1, 1)
    with through_sockets(router, 20):
        ping(lab.source, target, 10)


@both_families
def test_path_xdp_is_taken_only_where_the_driver_can_send_from_xdp(lab, router, kind, family):
    with counted(router) as moved:
        output = ping(lab.source, getattr(lab.sink_port, family), 20, "-Q", CS5)
    assert set(re.findall(r"ttl=(\d+)", output)) == {"63"}
    assert moved["direct.forwarded"] >= 40
    assert moved["direct.forwarded"] + moved["kernel"] == 40
    assert moved["xdp_forwarded"] == (moved["forwarded"] if kind in ("virtio_net", "igb", "igb_mq")
                                      else 0)


@pytest.mark.labs("virtio_net", "e1000", "virtio_zc")
@pytest.mark.parametrize("mtu", [3000, 9000])
def test_jumbo_frames_pass_once_the_mtu_is_raised(lab, router, mtu):
    """virtio-net lets the MTU outgrow a native program, and then drops what does not fit a page."""
    def set_mtu(value):
        for port in ports:
            port.host.ip(f"link set {port.name} mtu {value}")
        wait_until_up(*ports)
        wait_for_fast_path(router, lambda: echo_both_families(lab))

    ports = [port for link in lab.links for port in link]
    mode = interface(router, "eth0")["xdp_mode"]
    try:
        set_mtu(mtu)
        with through_kernel(router, 20):
            udp_echo(lab.source, lab.sink, lab.sink_port.ipv4, 10, size=mtu - 28, timeout=3)
    finally:
        set_mtu(1500)
    assert interface(router, "eth0")["xdp_mode"] == mode


@pytest.mark.guest("debian12")
@pytest.mark.labs("virtio_net")
def test_a_vlan_keeps_a_jumbo_mtu_that_it_got_with_its_port(lab, router, undo):
    undo(wait_for, lambda: interface(router, "eth0")["xdp_mode"] == "native", "native mode")
    undo(lab.router.ip, "link delete eth0.10", "link set eth0 mtu 1500")
    router.process.send_signal(signal.SIGSTOP)  # so that it finds both changes made
    try:
        lab.router.ip("link set eth0 mtu 9000",
                      "link add eth0.10 link eth0 mtu 8000 type vlan id 10")
    finally:
        router.process.send_signal(signal.SIGCONT)
    wait_for(lambda: interface(router, "eth0")["xdp_mode"] == "skb", "skb mode")
    assert "mtu 9000" in lab.router.ip("link show eth0")
    assert "mtu 8000" in lab.router.ip("link show eth0.10")


def _assert_recovers(lab, router):
    wait_for_fast_path(router, lambda: echo_both_families(lab))
    with through_sockets(router, 100):
        udp_echo(lab.source, lab.sink, lab.sink_port.ipv4, rounds=50)
    assert_frames_add_up(router)


def _send_into_the_void(lab):
    with lab.source.socket() as sender:
        for _ in range(20):
            sender.sendto(b"lost", (lab.sink_port.ipv4, 9))


def test_a_port_is_taken_down_and_up(lab, router):
    lab.router.ip("link set eth1 down")
    try:
        _send_into_the_void(lab)
    finally:
        lab.router.ip("link set eth1 up")
    _assert_recovers(lab, router)


def test_a_cable_is_pulled_and_plugged_in(lab, router):
    with lab.unplugged(lab.egress):
        _send_into_the_void(lab)
    _assert_recovers(lab, router)
