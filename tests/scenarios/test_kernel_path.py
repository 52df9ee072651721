"""The kernel path in overload. A long chain of rules makes the stack slow enough to flood."""

import os
import socket
import struct
import sys
import time
from collections import Counter
from contextlib import contextmanager

import pytest
from lab import wait_for
from traffic import Load, Traffic

from .classes import EF, SO_RCVBUFFORCE, rules
from .observe import BOTH, at_rest
from .sites import GROUP, enslave

pytestmark = pytest.mark.alone

RECEIVING_CPU, HELPER_CPU = 0, 1
SLOW_RULES = 4000  # some 50 us a packet
RT_COUNT = 300
AF11, CS6 = 10 << 2, 48 << 2
PORT = 7000
SO_SNDBUFFORCE = 32

# Sends numbered datagrams of each TOS in turn, for at most 20 s.
FLOOD = """if True:
    import ast, socket, sys, time
    address, size, marks, options = ast.literal_eval(sys.argv[1])
    senders = [socket.socket(socket.AF_INET6 if ":" in address else socket.AF_INET,
                             socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) for _ in marks]
    for sender, tos in zip(senders, marks):
        for option in ((socket.IPPROTO_IP, socket.IP_TOS, tos), *options):
            sender.setsockopt(*option)
    number, end = 0, time.monotonic() + 20
    while time.monotonic() < end:
        number += 1
        for sender, tos in zip(senders, marks):
            payload = bytes([tos]) + number.to_bytes(4, "big")
            try:
                sender.sendto(payload.ljust(size + number % 70, b"x"), (address, 7001))
            except OSError:
                pass
"""


@pytest.fixture(autouse=True)
def slow_stack(lab):
    """The source is silent but for the test, which sends from one CPU, as a NIC's queue would."""
    lab.pin_neighbours()
    chain = "\n".join(f"meta mark {mark} drop" for mark in range(1, SLOW_RULES))
    lab.router.run("nft", "-f", "-", input="table netdev slow { chain rules {\n"
                   f"type filter hook ingress device eth0 priority 0;\n{chain}\n}}; }}")
    allowed = os.sched_getaffinity(0)
    yield
    os.sched_setaffinity(0, allowed)


@pytest.fixture
def start(start):
    def start_then_pin(*arguments):
        router = start(*arguments, "--cpus", HELPER_CPU)
        os.sched_setaffinity(0, {RECEIVING_CPU})
        return router
    return start_then_pin


@contextmanager
def flooding(lab, router, address, size=64, marks=(0,), options=()):
    dropped = router.classes()["be"]["dropped"]
    flood = lab.source.spawn(sys.executable, "-c", FLOOD, repr((address, size, marks, options)))
    try:
        wait_for(lambda: router.classes()["be"]["dropped"] > dropped, "the flood to overload")
        yield
        assert flood.poll() is None, flood.output()
    finally:
        flood.close()


def listener(host, port, family=socket.AF_INET):
    opened = host.socket(family)
    opened.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 1 << 28)
    opened.bind(("", port))
    return opened


def drain(opened):
    opened.setblocking(False)
    try:
        while True:
            yield opened.recv(1 << 14)
    except BlockingIOError:
        return


def assert_a_call_is_whole(lab, router, port, tos=EF):
    dropped = router.classes()["be"]["dropped"]
    with lab.source.socket() as sender, listener(port.host, PORT) as receiver:
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, tos)
        for number in range(RT_COUNT):
            sender.sendto(struct.pack("!I", number), (port.ipv4, PORT))
            assert receiver.recv(64) == struct.pack("!I", number)
    classes = router.classes()
    assert classes["be"]["dropped"] > dropped, "the flood overloaded nothing meanwhile"
    assert classes["rt"]["received"] >= RT_COUNT and classes["rt"]["dropped"] == 0


RECORD_ROUTE = bytes([7, 7, 4, 0, 0, 0, 0, 0])
FLOODS = {
    "plain": {"address": "10.0.2.2"},
    "ipv6": {"address": "fd00:2::2"},
    "ttl 1": {"address": "10.0.2.2", "options": ((0, socket.IP_TTL, 1),)},
    "ip options": {"address": "10.0.2.2", "options": ((0, socket.IP_OPTIONS, RECORD_ROUTE),)},
    "multicast": {"address": GROUP},
    "fragments": {"address": "10.0.2.2", "size": 3000},
    "for the host": {"address": "10.0.1.1"},
}


@pytest.mark.parametrize("name", FLOODS)
def test_no_flood_costs_rt_a_packet(lab, start, name):
    router = start(*BOTH)
    with flooding(lab, router, **FLOODS[name]):
        assert_a_call_is_whole(lab, router, lab.sink_port)
        overloaded, = router.status()["kernel_path"]["overloaded_cpus"]
    assert overloaded["cpu"] == RECEIVING_CPU and overloaded["deferred_classes"] >= 1
    assert not any(at_rest(router)["unscheduled"].values())


@pytest.mark.parametrize("mode, size", [("native", 1000), ("skb", 1000), ("skb", 8000)])
@pytest.mark.parametrize("family", ["ipv4", "ipv6"])
def test_deferred_packets_arrive_intact_in_order_and_counted(lab, start, mode, size, family):
    """Their sender leaves their checksums unfinished, and the sink's kernel checks each."""
    for host, name in (lab.source, "eth0"), (lab.router, "eth0"), (lab.router, "eth1"), \
            (lab.sink, "eth0"):
        host.ip(f"link set {name} mtu {size + 500}")
    router = start(*BOTH, "--xdp-mode", mode)
    with listener(lab.sink, 7001, socket.AF_INET6) as receiver:
        # In skb mode a deferred packet still counts against its sender's buffer.
        with flooding(lab, router, getattr(lab.sink_port, family), size=size,
                      options=((socket.SOL_SOCKET, SO_SNDBUFFORCE, 1 << 26),) * (mode == "skb")):
            time.sleep(0.2)
        be = at_rest(router)["classes"][0]
        wait_for(lambda: lab.router.forwarded() == be["punted"], "the helper to finish")
        numbers = [int.from_bytes(payload[1:5], "big") for payload in drain(receiver)]

    assert len(numbers) == be["punted"] > 1000 and numbers == sorted(numbers)
    assert be["dropped"] == be["drops"]["backlog_full"] > 0


@pytest.mark.parametrize("budgets, least, most", [("2,6,60", 2, 4.5), ("6,6,60", 0.7, 1.4)])
def test_budgets_are_weights_and_the_lowest_class_does_not_starve(lab, start, tmp_path, budgets,
                                                                  least, most):
    path = tmp_path / "three.yaml"
    path.write_text("classes: [{name: be}, {name: bulk, match: [dscp: AF11]}, "
                    "{name: rt, match: [dscp: EF]}]")
    router = start(*BOTH, "--rules", path, "--prb", budgets)
    with flooding(lab, router, lab.sink_port.ipv4, marks=(0, AF11)), \
            listener(lab.sink, 7001) as receiver:
        assert_a_call_is_whole(lab, router, lab.sink_port)
        time.sleep(0.3)
        arrived = Counter(payload[0] for payload in drain(receiver))
    assert least < arrived[AF11] / arrived[0] < most, arrived


def test_a_flood_of_rt_leaves_be_its_share(lab, start):
    router = start(*BOTH, "--prb", "8,56")
    with flooding(lab, router, lab.sink_port.ipv4, marks=(0, EF)), \
            listener(lab.sink, 7001) as receiver:
        time.sleep(0.5)
        arrived = Counter(payload[0] for payload in drain(receiver))
    assert 4 < arrived[EF] / arrived[0] < 12, arrived


def test_the_excess_over_a_limit_is_deferred_with_the_lowest_class(lab, start, tmp_path):
    router = start(*rules(tmp_path, rt="limit: 100pps"))
    with flooding(lab, router, lab.sink_port.ipv4, marks=(EF,)):
        pass
    rt = at_rest(router)["classes"][1]
    assert rt["over_limit"] > 1000 and rt["dropped"] == 0 < rt["punted"]


def test_a_flood_at_the_host_leaves_its_calls_and_its_neighbours(lab, start):
    lab.router.sysctl("net.ipv4.ip_forward", 0)
    router = start("--iface", "eth0")
    with flooding(lab, router, lab.ingress.ipv4):
        assert_a_call_is_whole(lab, router, lab.ingress, CS6)
        for address in (lab.ingress.ipv4, lab.ingress.ipv6):
            number = address.replace("1.1", "1.77").replace("::1", "::77")
            lab.router.ip(f"address add {number} dev eth0" + " nodad" * (":" in number))
            for _ in range(10):
                lab.source.ip(f"neighbour replace {number} dev eth0 nud none")
                assert "1 received" in lab.source.run("ping", "-c1", "-W0.9", "-Q", EF,
                                                      number).stdout


BFD = """router id {own}; log stderr all; protocol device {{}}
    protocol bfd {{ debug {{ events }};
        interface "eth0" {{ interval 50 ms; multiplier 5; }}; neighbor {peer}; }}"""


def test_a_flood_at_the_host_leaves_bfd_up(lab, start, tmp_path):
    def log():
        return speakers[0].output()

    speakers = []
    router = start("--iface", "eth0")
    for number, (port, peer) in enumerate((lab.links[0], lab.links[0][::-1])):
        config = tmp_path / f"{number}.conf"
        config.write_text(BFD.format(own=port.ipv4, peer=peer.ipv4))
        speakers.append(port.host.spawn("nice", "-n", "-20", "bird", "-f", "-c", config, "-s",
                                        tmp_path / str(number)))
    wait_for(lambda: "to Up" in log(), "BFD to come up")

    with flooding(lab, router, lab.ingress.ipv4):
        time.sleep(2)
    assert "from Up" not in log()
    assert router.classes()["rt"]["received"] > 30 and router.classes()["rt"]["dropped"] == 0


def test_when_the_flood_ends_everything_passes_at_once_again(lab, start):
    router = start(*BOTH)
    with flooding(lab, router, lab.sink_port.ipv4):
        pass
    with Traffic(lab, RECEIVING_CPU) as traffic, \
            traffic.running(Load(count=1000, rate=1000)) as result:
        time.sleep(0.5)
        assert router.status()["kernel_path"] == {"overloads": 1, "overloaded_cpus": []}
        assert (result().be.lost, result().be.reordered) == (0, 0)


def test_a_bridged_port_has_priority_too(lab, start):
    enslave(lab, lab.ingress, "bridge", "lan")
    lab.source.run("ping", "-c1", lab.ingress.ipv4)
    router = start("--iface", "lan")
    with flooding(lab, router, lab.sink_port.ipv4):
        assert_a_call_is_whole(lab, router, lab.sink_port)


def test_if_the_daemon_dies_in_a_flood_linux_carries_on(lab, start):
    router = start(*BOTH)
    with flooding(lab, router, lab.sink_port.ipv4):
        router.kill()
        before = lab.router.forwarded()
        wait_for(lambda: lab.router.forwarded() > before + 5000, "Linux to forward")
    assert "xdp" not in lab.router.ip("link show eth0")
