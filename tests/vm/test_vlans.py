"""VLAN sub-interfaces, and tags that belong to none."""

import socket
from contextlib import closing
from dataclasses import replace

import pytest
from evidence import (counted, features, reasons, through_kernel, through_sockets,
                      wait_for_fast_path, wait_for_reason)
from flows import ping, probe_socket, raw_socket, receive_tag, tcp_both_ways, udp_echo, udp_frame
from lab import wait_for
from wiring import add_vlan

DOT1Q, DOT1AD = 0x8100, 0x88a8
PROBES = 20
MARK = b"mark"

# None of these is for an interface of the router, which has at most VLAN 10.
STRAY_TAGS = ([(DOT1Q, 99, 0)], [(DOT1Q, 4095, 5)], [(DOT1AD, 10, 0)],
              [(DOT1Q, 10, 0), (DOT1Q, 10, 0)], [(DOT1Q, 0, 0), (DOT1Q, 99, 0)])


@pytest.fixture
def vlan(lab, undo):
    """vlan(1, 10) adds VLAN 10 to the source's link, and returns the host's port on it."""
    return lambda subnet, number, options="": add_vlan(lab.links[subnet - 1], number, undo, options)


def _settle(router, near, far):
    def echo():
        for address in (far.ipv4, far.ipv6):
            udp_echo(near.host, far.host, address, source=near, timeout=2)
    wait_for_fast_path(router, echo)


def _send_probes(lab, tags, source=None):
    with raw_socket(lab.source_port) as sender, probe_socket(lab) as receiver:
        for _ in range(PROBES):
            sender.send(udp_frame(lab, b"probe", tags, source))
            assert receiver.recv(100) == b"probe"


def _assert_strays_go_nowhere(lab, router, undo):
    """An untagged frame follows the strays; it has to be the first to arrive."""
    undo(lab.router.ip, "link set eth0 promisc off")
    lab.router.ip("link set eth0 promisc on")  # or the NIC's own filter would stop them
    with raw_socket(lab.source_port) as sender, probe_socket(lab) as receiver, \
            raw_socket(lab.ingress) as kernel, counted(router) as moved:
        for tags in STRAY_TAGS:
            sender.send(udp_frame(lab, b"stray", tags))
            while b"stray" not in kernel.recv(2000):
                pass
        sender.send(udp_frame(lab, b"untagged"))
        assert receiver.recv(100) == b"untagged"
    assert moved["forwarded"] + moved["kernel"] == 1
    return moved


@pytest.mark.short
def test_traffic_between_two_vlans(lab, router, vlan):
    near, far = vlan(1, 10), vlan(2, 20)
    _settle(router, near, far)
    with through_sockets(router, 40):
        for address, full in ((far.ipv4, 1472), (far.ipv6, 1452)):
            udp_echo(lab.source, lab.sink, address, rounds=10, size=full, source=near)
    with through_sockets(router, 130):
        tcp_both_ways(lab.source, lab.sink, far.ipv4, 100_000, source=near)


def test_iface_names_a_vlan_and_a_capture_shows_its_tag(lab, start, vlan, tmp_path):
    near = vlan(1, 10)
    (tmp_path / "rules.yaml").write_text("classes: [name: be, {name: rt, match: [iface: eth0.10]}]")
    router = start("--iface", "eth0,eth1", "--rules", tmp_path / "rules.yaml")
    _settle(router, near, lab.sink_port)
    with closing(lab.router.spawn(router.binary, "capture", "-c", 1, "vlan 10 and udp")) as capture:
        capture.wait_for_output("capturing", 60)
        before = router.classes()["rt"]["received"]
        _send_probes(lab, [])
        assert router.classes()["rt"]["received"] - before < PROBES
        udp_echo(near.host, lab.sink, lab.sink_port.ipv4, source=near)
        assert capture.wait() == 0
        assert f"eth0 {near.ipv4}." in capture.output() and "class=rt" in capture.output()


def test_a_tag_is_added_one_way_and_removed_the_other(lab, router, vlan):
    far = vlan(2, 20)
    _settle(router, lab.source_port, far)
    for address in (far.ipv4, far.ipv6):
        with raw_socket(lab.sink_port) as there, raw_socket(lab.source_port) as back, \
                through_sockets(router, 20):
            ping(lab.source, address, 10, "-p", MARK.hex())
            assert (receive_tag(there, MARK), receive_tag(back, MARK)) == ((20, 0), None)


def test_routing_between_two_vlans_of_one_port(lab, router, vlan):
    near = vlan(1, 10)
    other = vlan(1, 11)
    with lab.source.socket(socket.AF_PACKET, socket.SOCK_RAW) as receiver, \
            raw_socket(lab.source_port) as sender:
        receiver.bind((other.name, 0x0800))
        lab.router.ip(f"neighbour add 10.1.11.9 lladdr {other.mac} dev eth0.11")

        def probe():
            sender.send(udp_frame(lab, b"probe", [(DOT1Q, 10, 0)], near.ipv4, "10.1.11.9"))
            frame = receiver.recv(100)
            assert (frame[22], frame[42:47]) == (63, b"probe")

        wait_for_fast_path(router, probe)
        with through_sockets(router, PROBES):
            for _ in range(PROBES):
                probe()


def test_vlan_and_pcp_rules_choose_the_class(lab, router, vlan):
    ports = {number: vlan(1, number) for number in (10, 30)}
    for port in ports.values():
        _settle(router, port, lab.sink_port)
    for number, priority, name in ((10, 0, "be"), (10, 4, "be"), (10, 5, "rt"), (30, 0, "tenant"),
                                   (30, 5, "rt"), (0, 5, "rt"), (0, 0, "be")):
        with through_sockets(router, PROBES) as moved:
            _send_probes(lab, [(DOT1Q, number, priority)], ports.get(number, lab.source_port).ipv4)
        assert moved[f"{name}.forwarded"] >= PROBES, (number, priority)


def test_a_punt_reaches_the_kernel_on_its_vlan(lab, router, vlan, undo):
    """Under strict rp_filter the kernel would drop the packet if it came in on the port."""
    near = vlan(1, 10)
    undo(lab.router.sysctl, "net.ipv4.conf.all.rp_filter", 0)
    lab.router.sysctl("net.ipv4.conf.all.rp_filter", 1)
    undo(lab.sink.ip, "address delete 10.0.2.78/32 dev eth0")
    lab.sink.ip("address add 10.0.2.78/32 dev eth0")
    _settle(router, near, lab.sink_port)

    with counted(router) as moved:
        ping(lab.source, "10.0.2.78", 1, "-I", near.ipv4)
    assert (moved["punted"], moved["kernel"], moved["forwarded"]) == (1, 1, 1)
    with counted(router) as moved:
        lost = lab.source.run("ping", "-nc1", "-I", near.ipv4, "10.9.9.9", check=False).stdout
    assert "Net Unreachable" in lost and moved["punted"] == 1


@pytest.mark.labs("virtio_net")
def test_a_vlan_has_its_own_mac_and_mtu(lab, router, vlan):
    far = vlan(2, 20)
    lab.router.ip("link set eth1.20 address 02:00:00:20:02:01 mtu 1400")
    _settle(router, lab.source_port, far)
    with raw_socket(far) as on_vlan, through_sockets(router, 20):
        ping(lab.source, far.ipv4, 10, "-Mdo", "-s", 1372, "-p", MARK.hex())
        while MARK not in (frame := on_vlan.recv(2000)):
            pass
    assert frame[6:12].hex(":") == "02:00:00:20:02:01"
    refused = lab.source.run("ping", "-nc1", "-Mdo", "-s", 1373, far.ipv4, check=False).stdout
    lab.source.ip("route flush cache")
    assert "mtu = 1400" in refused


@pytest.mark.labs("virtio_net")
def test_a_vlan_that_sets_priorities_keeps_doing_so(lab, router, vlan):
    far = vlan(2, 20)
    _settle(router, lab.source_port, far)
    lab.router.ip("link set eth1.20 type vlan egress-qos-map 0:3")
    wait_for_reason(router, "routes through eth1.20")
    with through_kernel(router, PROBES), raw_socket(lab.sink_port) as wire:
        ping(lab.source, far.ipv4, PROBES // 2, "-p", MARK.hex())
        assert receive_tag(wire, MARK) == (20, 3)


@pytest.mark.labs("virtio_net")
def test_802_1ad_and_stacked_vlans_are_left_to_the_kernel(lab, router, vlan, undo):
    provider = vlan(2, 20, "protocol 802.1ad")
    outer = vlan(2, 21)
    inner = add_vlan((replace(lab.egress, name="eth1.21"), outer), 22, undo)
    for port in (provider, inner):
        wait_for_reason(router, "routes through " + port.name.replace("eth0", "eth1"))
        with through_kernel(router, PROBES):
            ping(lab.source, port.ipv4, PROBES // 2)


def test_a_vlan_is_deleted_and_made_again(lab, router, vlan, undo):
    near = vlan(1, 10)
    _settle(router, near, lab.sink_port)
    undo(lab.router.ip, "link set eth0 promisc off")
    lab.router.ip("link set eth0 promisc on", "link delete eth0.10")
    wait_for(lambda: "kernel" in router.command("route", "get", near.ipv4).stdout,
             "the daemon to notice")
    with raw_socket(lab.source_port) as sender, probe_socket(lab) as receiver, \
            counted(router) as moved:
        sender.send(udp_frame(lab, b"stray", [(DOT1Q, 10, 0)], near.ipv4))
        sender.send(udp_frame(lab, b"untagged"))
        assert receiver.recv(100) == b"untagged"
    assert moved["forwarded"] + moved["kernel"] == 1

    lab.router.ip("link add eth0.10 link eth0 type vlan id 10", "link set eth0.10 up",
                  "address add 10.1.10.1/24 dev eth0.10")
    wait_for_fast_path(router, lambda: _send_probes(lab, [(DOT1Q, 10, 0)], near.ipv4))
    assert not reasons(router)


@pytest.mark.short
def test_a_tagged_frame_is_never_routed_as_untagged(lab, router, vlan, undo):
    _settle(router, vlan(1, 10), lab.sink_port)
    assert _assert_strays_go_nowhere(lab, router, undo)["forwarded"] == 1


@pytest.mark.labs("e1000")
def test_tag_offload_that_is_turned_back_on_is_turned_off_again(lab, router, vlan, undo):
    near = vlan(1, 10)
    assert "rx-vlan-offload: off" in features(lab.ingress)
    lab.router.run("ethtool", "-K", "eth0", "rxvlan", "on")
    wait_for(lambda: "rx-vlan-offload: off" in features(lab.ingress), "the daemon to notice")
    _settle(router, near, lab.sink_port)
    assert _assert_strays_go_nowhere(lab, router, undo)["forwarded"] == 1


@pytest.fixture
def offloading(lab, undo):
    """The lab has turned this off, for the router's sake."""
    undo(lab.source.run, "ethtool", "-K", "eth0", "txvlan", "off")
    lab.source.run("ethtool", "-K", "eth0", "txvlan", "on")


@pytest.mark.guest("debian12")
@pytest.mark.labs("veth")
def test_a_veth_whose_peer_offloads_is_left_to_the_kernel(lab, router, vlan, offloading, undo):
    """veth carries the tag beside the frame, and Linux 6.1 has no way to show it to native XDP."""
    near = vlan(1, 10)
    wait_for_reason(router, "eth0: before Linux 6.8, native XDP cannot see")
    with through_kernel(router, 2 * PROBES):
        _send_probes(lab, [(DOT1Q, 10, 0)], near.ipv4)
        _send_probes(lab, [])
    assert _assert_strays_go_nowhere(lab, router, undo)["kernel"] == 1


@pytest.mark.guest("debian12")
@pytest.mark.labs("veth")
@pytest.mark.parametrize("mode, offload", [("native", "off"), ("skb", "on")])
def test_a_veth_sees_stray_tags(lab, start, offloading, undo, mode, offload):
    """Only the sender has the VLAN."""
    lab.source.run("ethtool", "-K", "eth0", "txvlan", offload, "tx", offload)
    undo(lab.source.run, "ethtool", "-K", "eth0", "tx", "off")
    router = start("--iface", "eth0,eth1", "--xdp-mode", mode)
    _settle(router, lab.source_port, lab.sink_port)
    undo(lab.source.ip, "link delete eth0.99")
    lab.source.ip("link add eth0.99 link eth0 type vlan id 99", "link set eth0.99 up")
    with lab.source.socket(socket.AF_PACKET, socket.SOCK_RAW) as sender, \
            probe_socket(lab) as receiver, through_sockets(router, 1):
        sender.sendto(udp_frame(lab, b"stray"), ("eth0.99", 0))
        sender.sendto(udp_frame(lab, b"untagged"), ("eth0", 0))
        assert receiver.recv(100) == b"untagged"
