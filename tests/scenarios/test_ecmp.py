"""A flow takes the next hop that Linux would pick, whatever the router does meanwhile."""

import socket
import struct
from contextlib import ExitStack
from select import select

import pytest
from lab import wait_for

from .classes import EF, rules
from .observe import SOCKET_FAMILIES, assert_forwards, at_rest, counting, route_get
from .pairs import pairs

FLOWS = 60
SERVICE = {"ipv4": "10.9.0.1", "ipv6": "fd00:9::1"}
HASHES = {"addresses": (0, 7), "ports": (1, 7), "inner": (2, 7), "custom": (3, 0x37)}


@pytest.fixture
def servers(lab):
    """Three hosts that all have the service's addresses. The source has many."""
    ports = [lab.sink_port, *(lab.add_link(lab.router, f"eth{n}", lab.add_host(f"server{n}"))[1]
                              for n in (2, 3))]
    lab.pin_neighbours()
    for port in ports:
        port.host.ip(*(f"address add {address} dev lo" for address in SERVICE.values()))
    lab.source.ip(*(f"address add {client('ipv4', n)}/24 dev eth0" for n in range(FLOWS)),
                  *(f"address add {client('ipv6', n)}/64 dev eth0 nodad" for n in range(FLOWS)))
    return ports


def client(family, number):
    return f"10.0.1.{100 + number}" if family == "ipv4" else f"fd00:1::{100 + number}"


def add_route(lab, servers, family, kind="route"):
    hops = [f"via {getattr(port, family)} dev eth{n}" for n, port in enumerate(servers, 1)]
    if kind == "route":
        lab.router.ip(f"route add {SERVICE[family]} nexthop {' weight 2 nexthop '.join(hops)}")
    else:
        lab.router.ip(*(f"nexthop add id {n} {hop}" for n, hop in enumerate(hops, 1)),
                      f"nexthop add id 9 group 1/2/3 type {kind}",
                      f"route add {SERVICE[family]} nhid 9")


@pytest.fixture
def flows(lab, servers):
    """flows(family) gives a function that says which server each flow reaches now.

    The senders are connected, so their packets come with a hash, as from a NIC.
    """
    def open_flows(family):
        def reached():
            answers = []
            for sender in senders:
                sender.send(b"x")
                listener, = select(listeners, [], [], 10)[0]
                assert listener.recvfrom(9)[1][:2] == sender.getsockname()[:2]
                answers.append(listeners.index(listener))
            return answers

        listeners = [stack.enter_context(port.host.socket(SOCKET_FAMILIES[family]))
                     for port in servers]
        for listener in listeners:
            listener.bind(("", 9))
        senders = [stack.enter_context(lab.source.socket(SOCKET_FAMILIES[family]))
                   for _ in range(FLOWS)]
        for number, sender in enumerate(senders):
            sender.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, number % 2 * EF)
            sender.bind((client(family, number), 0))
            sender.connect((SERVICE[family], 9))
        return reached

    with ExitStack() as stack:
        yield open_flows


@pytest.mark.parametrize("fields, family, kind", pairs(
    HASHES, [("ipv4", "route"), ("ipv6", "route"), ("ipv4", "mpath")]))
def test_no_start_dump_or_stop_moves_a_flow(lab, start, servers, flows, tmp_path, family, kind,
                                            fields):
    for name, value in zip(("policy", "fields"), HASHES[fields]):
        lab.router.sysctl(f"net.{family}.fib_multipath_hash_{name}", value)
    add_route(lab, servers, family, kind)
    reached = flows(family)
    under_linux = reached()
    assert set(under_linux) == {0, 1, 2}

    router = start(*rules(tmp_path, rt="path: xdp"))
    assert reached() == under_linux
    assert at_rest(router)["to_kernel"]["multipath"] == FLOWS
    assert any("helper" in text for text in router.status()["without_effect"]) == \
        (fields == "ports")
    lab.router.ip("address add 10.7.0.1/32 dev lo", "address del 10.7.0.1/32 dev lo",
                  "link set eth3 mtu 1400")
    assert reached() == under_linux
    router.stop()
    assert reached() == under_linux


def test_a_resilient_group_that_loses_a_member_keeps_the_others_flows(lab, start, servers, flows):
    add_route(lab, servers, "ipv4", "resilient buckets 64")
    start("--iface", "eth0")
    reached = flows("ipv4")
    before = reached()
    lab.router.ip("nexthop del id 2")
    assert [new for old, new in zip(before, reached()) if old != 1] == \
        [old for old in before if old != 1] != before


def test_an_icmp_error_follows_the_flow_that_it_quotes(lab, start, servers, flows):
    add_route(lab, servers, "ipv4")
    start("--iface", "eth0")
    with ExitStack() as stack:
        sender, *listeners = (stack.enter_context(port.host.socket(
            socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_ICMP))
            for port in (lab.source_port, *servers))
        for number, server in enumerate(flows("ipv4")()):
            quoted = struct.pack("!BBHIBBH4s4s8x", 0x45, 0, 1500, 0x4000, 60, 17, 0, *map(
                socket.inet_aton, (SERVICE["ipv4"], client("ipv4", number))))
            sender.sendto(struct.pack("!BBHHH", 3, 4, 0, 0, 1400) + quoted, (SERVICE["ipv4"], 0))
            assert select(listeners, [], [], 10)[0] == [listeners[server]]
            listeners[server].recv(100)


def test_other_routes_by_the_same_gateway_keep_their_sockets(lab, start, servers, traffic):
    add_route(lab, servers, "ipv4")
    lab.router.ip("route add 10.8.0.0/16 via 10.0.2.2")
    router = start("--iface", "eth0")
    assert_forwards(router, traffic, dst="10.8.0.1")

    lab.router.ip(f"route del {SERVICE['ipv4']}", f"route add {SERVICE['ipv4']} via 10.0.2.2")
    wait_for(lambda: not router.status()["fast_path"]["reasons"], "the last multipath route to go")
    assert_forwards(router, traffic, dst=SERVICE["ipv4"])


def test_more_multipath_prefixes_than_the_trie_holds(lab, start, servers, flows, traffic):
    lab.router.ip(*(f"route add 10.{100 + n // 256}.{n % 256}.0/24 nexthop via 10.0.2.2 "
                    "nexthop via 10.0.3.2" for n in range(16_400)))
    router = start("--iface", "eth0")
    add_route(lab, servers, "ipv4")
    assert route_get(router, SERVICE["ipv4"]).count("via") == 3
    flows("ipv4")()
    assert at_rest(router)["to_kernel"]["multipath"] == FLOWS
    assert_forwards(router, traffic)


@pytest.mark.parametrize("as_group", [False, True])
def test_more_hops_than_the_limit_are_explained(lab, start, flows, as_group):
    hops = {n: f"via 10.0.2.{n} dev eth1" for n in range(100, 165)}
    lab.router.ip(*(f"neigh add 10.0.2.{n} lladdr {lab.sink_port.mac} dev eth1" for n in hops))
    router = start("--iface", "eth0")
    if as_group:
        lab.router.ip(*(f"nexthop add id {n} {hop}" for n, hop in hops.items()),
                      f"nexthop add id 9 group {'/'.join(map(str, hops))}",
                      f"route add {SERVICE['ipv4']} nhid 9")
    else:
        lab.router.ip(f"route add {SERVICE['ipv4']} nexthop {' nexthop '.join(hops.values())}")
    router.process.wait_for_output("IPv4: a route has more than 64 next hops")
    assert "IPv4: a route has more than 64 next hops" in router.status()["fast_path"]["reasons"]

    with counting(router) as counts:
        assert flows("ipv4")() == [0] * FLOWS
    assert counts.punted == router.status()["to_kernel"]["multipath"] == FLOWS
