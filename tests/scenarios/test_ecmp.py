"""Equal-cost paths share the flows by their weights, and a flow keeps to one path."""

import socket
from collections import defaultdict
from contextlib import ExitStack
from select import select

import pytest

from .observe import SOCKET_FAMILIES, fast_path

FLOWS = 400
DESTINATIONS = {"ipv4": "10.9.0.1", "ipv6": "fd00:9::1"}


def paths_taken(lab, ends, family, rounds=3):
    """For each flow, which of the hosts that have the destination address its packets reached."""
    reached = defaultdict(set)
    with ExitStack() as stack:
        listeners = [stack.enter_context(end.host.socket(SOCKET_FAMILIES[family])) for end in ends]
        for listener in listeners:
            listener.bind(("", 9))
        for port in range(2000, 2000 + FLOWS):
            with lab.source.socket(SOCKET_FAMILIES[family], socket.SOCK_DGRAM) as sender:
                sender.bind(("", port))
                for size in range(rounds):
                    sender.sendto(b"x" * size, (DESTINATIONS[family], 9))
            for _ in range(rounds):
                listener = select(listeners, [], [], 10)[0][0]
                reached[listener.recvfrom(100)[1][1]].add(listeners.index(listener))
    return list(reached.values())


@pytest.fixture
def ends(lab):
    _, other = lab.add_link(lab.router, "eth2", lab.add_host("other"))
    lab.pin_neighbours()
    for end in (lab.sink_port, other):
        end.host.ip(*(f"address add {address} dev lo" for address in DESTINATIONS.values()))
    return lab.sink_port, other


@pytest.mark.parametrize("family, as_group", [("ipv4", False), ("ipv6", False), ("ipv4", True)])
def test_weights_of_three_to_one(lab, start, ends, family, as_group):
    first, second = (f"via {getattr(end, family)} dev eth{number}"
                     for number, end in enumerate(ends, 1))
    lab.router.sysctl(f"net.{family}.fib_multipath_hash_policy", 1)
    if as_group:
        lab.router.ip(f"nexthop add id 1 {first}", f"nexthop add id 2 {second}",
                      "nexthop add id 3 group 1,3/2", f"route add {DESTINATIONS[family]} nhid 3")
    else:
        lab.router.ip(f"route add {DESTINATIONS[family]} nexthop {first} weight 3 nexthop {second}")
    router = start("--iface", "eth0")

    with fast_path(router, 3 * FLOWS, kernel_share=0):
        paths = paths_taken(lab, ends, family)

    assert paths.count({0}) + paths.count({1}) == FLOWS
    assert paths.count({0}) / FLOWS == pytest.approx(0.75, abs=0.11)  # five standard deviations


def test_ports_count_only_where_the_kernels_hash_policy_says_so(lab, start, ends):
    lab.router.sysctl("net.ipv4.fib_multipath_hash_policy", 0)
    lab.router.ip("route add 10.9.0.1 " + " ".join(f"nexthop via {end.ipv4}" for end in ends))
    router = start("--iface", "eth0")

    with fast_path(router, FLOWS, kernel_share=0):
        paths = paths_taken(lab, ends, "ipv4", rounds=1)

    assert paths in ([{0}] * FLOWS, [{1}] * FLOWS)
