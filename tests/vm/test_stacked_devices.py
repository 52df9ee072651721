"""What the sockets cannot serve takes the kernel path, and is never misrouted."""

from contextlib import ExitStack

import pytest
from evidence import counted, reasons, through_kernel, wait_for_fast_path, wait_for_reason
from flows import ping, probe_socket, raw_socket, udp_echo, udp_frame
from wiring import wait_until_up

pytestmark = pytest.mark.labs("virtio_net")


def _echo(lab, rounds=1):
    udp_echo(lab.source, lab.sink, lab.sink_port.ipv4, rounds, timeout=2)


def _add_vrf(lab, undo):
    """Linux keeps a VRF's rules and table after the last VRF has gone. It adds the rules for a
    namespace's first VRF only, so there may be none to delete."""
    for family in ("-4", "-6"):
        undo(lab.router.run, "ip", family, "rule", "delete", "pref", 1000, check=False)
    undo(lab.router.ip, "link delete blue", "route flush table 10")
    lab.router.ip("link add blue type vrf table 10", "link set blue up",
                  "route add unreachable default table 10 metric 1000")


def _add_bond(lab, undo):
    """The bond takes over eth1 and its IPv4 address."""
    undo(wait_until_up, lab.egress)
    undo(lab.router.ip, "link delete bond1", "address replace 10.0.2.1/24 dev eth1",
         "address replace fd00:2::1/64 dev eth1 nodad", "link set eth1 up")
    lab.router.ip("link add bond1 type bond mode active-backup", "link set eth1 down",
                  "address flush dev eth1", "link set eth1 master bond1",
                  "address add 10.0.2.1/24 dev bond1", "link set bond1 up")


def test_a_vrf_keeps_its_traffic_apart(lab, router):
    with ExitStack() as steps:
        _add_vrf(lab, steps.callback)
        lab.router.ip("link set eth0 master blue")
        wait_for_reason(router, "VRF")
        with raw_socket(lab.source_port) as sender, probe_socket(lab) as receiver, \
                counted(router) as moved:
            refused = lab.source.run("ping", "-nc1", "-W2", lab.sink_port.ipv4, check=False)
            assert refused.returncode == 1, "the main table has this route, but the VRF has not"
            sender.send(udp_frame(lab, b"leaked"))
            lab.router.ip("link set eth1 master blue")
            _echo(lab, 10)
            sender.send(udp_frame(lab, b"inside"))
            assert receiver.recv(100) == b"inside"
        assert (moved["forwarded"], moved["kernel"]) == (0, 21) and moved["punted"] > 21
    wait_until_up(lab.ingress, lab.egress)
    wait_for_fast_path(router, lambda: _echo(lab))


def test_a_bond_is_left_to_the_kernel(lab, router):
    with ExitStack() as steps:
        _add_bond(lab, steps.callback)
        wait_for_reason(router, "routes through bond1")
        assert "eth1: it is a member of a bridge, bond or VRF" in reasons(router)
        with through_kernel(router, 20) as moved:
            _echo(lab, 10)
        assert moved["punted"] == moved["received"] > 0
    wait_for_fast_path(router, lambda: _echo(lab))


@pytest.mark.parametrize("tunnel", ["gre", "ipip"])
def test_a_route_into_a_tunnel_is_left_to_the_kernel(lab, router, undo, tunnel):
    for port, peer in ((lab.egress, lab.sink_port), (lab.sink_port, lab.egress)):
        undo(port.host.ip, "link delete tunnel")
        port.host.ip(f"link add tunnel type {tunnel} local {port.ipv4} remote {peer.ipv4}",
                     f"address add 10.7.0.{port.ipv4[-1]}/24 dev tunnel", "link set tunnel up")
    lab.sink.ip("route add 10.0.1.0/24 dev tunnel")
    wait_for_reason(router, "routes through tunnel")
    assert router.command("route", "get", "10.7.0.2").stdout == "10.7.0.2 kernel\n"
    with through_kernel(router, 20) as moved:
        ping(lab.source, "10.7.0.2", 10)
    assert moved["punted"] == moved["received"] > 0

    with counted(router) as moved:  # the replies come through the tunnel, the requests need not
        ping(lab.source, lab.sink_port.ipv4, 10)
    assert moved["forwarded"] + moved["kernel"] == 20 and moved["forwarded"] >= 9


def test_a_tunnel_is_refused_as_an_ingress(lab, start, binary, undo):
    undo(lab.router.ip, "link delete tunnel")
    lab.router.ip("link add tunnel type gre local 10.0.1.1 remote 10.0.1.2")
    result = lab.router.run(binary, "--iface", "tunnel", check=False)
    assert result.returncode == 1 and "tunnel is not an Ethernet interface" in result.stderr
