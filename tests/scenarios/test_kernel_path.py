"""The kernel path in overload. A long chain of rules makes the stack slow enough to flood."""

import os
import socket
import struct
from contextlib import contextmanager

import pytest
from lab import wait_for
from lab.napi import kernel_threads
from traffic import Generator, Load, Traffic

from .classes import EF, SO_RCVBUFFORCE, rules
from .observe import BOTH, SOCKET_FAMILIES, at_rest, wait_for_status
from .sites import GROUP, enslave

pytestmark = pytest.mark.alone

RECEIVING_CPU, HELPER_CPU = 0, 1
SLOW_RULES = 1000  # some 25 us a packet
RT_COUNT = 200
AF11, CS6 = 10 << 2, 48 << 2
PORT, FLOOD_PORT = 7000, 7001
MOST_SECONDS = 20  # of a flood, which its test ends
SO_SNDBUFFORCE = 32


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
def flooding(lab, router, **load):
    dropped = router.classes()["be"]["dropped"]
    flood = Generator(lab.source_port, lab.ingress, lab.sink_port, RECEIVING_CPU).start(
        Load(seconds=MOST_SECONDS, port=FLOOD_PORT, **load))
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


FLOODS = {
    "plain": {},
    "ipv6": {"ipv6": True},
    "ttl 1": {"ttl": 1},
    "ip options": {"ip_options": True},
    "multicast": {"dst": GROUP, "dst_mac": "01:00:5e:01:02:03"},
    "fragments": {"fragments": True},
    "for the host": {"dst": "10.0.1.1"},
}


def test_no_flood_costs_rt_a_packet(lab, start):
    router = start(*BOTH)
    for name, load in FLOODS.items():
        print(name)
        with flooding(lab, router, **load):
            assert_a_call_is_whole(lab, router, lab.sink_port)
            overloaded, = wait_for(lambda: router.status()["kernel_path"]["overloaded_cpus"])
        assert overloaded["cpu"] == RECEIVING_CPU and overloaded["deferred_classes"] >= 1
    assert not any(at_rest(router)["unscheduled"].values())


@pytest.mark.parametrize("mode, size", [
    ("native", 1000), pytest.param("skb", 1000, marks=pytest.mark.slow), ("skb", 8000)])
def test_deferred_packets_arrive_intact_in_order_and_counted(lab, start, mode, size):
    """Their sender leaves their checksums unfinished, and the sink's kernel checks each."""
    for port in (*lab.links[0], *lab.links[1]):
        port.host.ip(f"link set {port.name} mtu {size + 500}")
    others = kernel_threads("cpumap/")
    router = start(*BOTH, "--xdp-mode", mode)
    for helper in kernel_threads("cpumap/") - others:  # packets overtake one that is kept waiting
        os.setpriority(os.PRIO_PROCESS, helper, -20)
    with listener(lab.sink, PORT, socket.AF_INET6) as receiver, \
            listener(lab.sink, FLOOD_PORT) as flood_receiver:
        with flooding(lab, router):
            for first, (family, kind) in enumerate(SOCKET_FAMILIES.items()):
                with lab.source.socket(kind) as sender:
                    # In skb mode a deferred packet still counts against its sender's buffer.
                    sender.setsockopt(socket.SOL_SOCKET, SO_SNDBUFFORCE, 1 << 26)
                    for number in range(first << 16, (first << 16) + 10_000):
                        sender.sendto(struct.pack("!I", number).ljust(size + number % 70, b"x"),
                                      (getattr(lab.sink_port, family), PORT))
        be = at_rest(router)["classes"][0]
        wait_for(lambda: lab.router.forwarded() == be["punted"], "the helper to finish")
        numbers = [int.from_bytes(payload[:4], "big") for payload in drain(receiver)]
        flood_count = sum(1 for _ in drain(flood_receiver))

    assert len(numbers) + flood_count == be["punted"] and numbers == sorted(numbers)
    assert {number >> 16 for number in numbers} == {0, 1}
    assert be["dropped"] == be["drops"]["backlog_full"] > 0


def test_in_a_flood_of_two_classes_neither_starves_and_rt_is_whole(lab, start, tmp_path):
    path = tmp_path / "three.yaml"
    path.write_text("classes: [{name: be}, {name: bulk, match: [dscp: AF11]}, "
                    "{name: rt, match: [dscp: EF]}]")
    router = start(*BOTH, "--rules", path, "--prb", "2,6,60")
    with flooding(lab, router, rt_share=0.85, rt_dscp=AF11 >> 2):
        assert_a_call_is_whole(lab, router, lab.sink_port)
        before = wait_for_status(router, lambda status: status["classes"][1]["dropped"], "drops")
        wait_for_status(router, lambda status: all(
            new["punted"] > old["punted"] + 500
            for old, new in zip(before["classes"][:2], status["classes"])), "both to be served")


def test_the_excess_over_a_limit_is_deferred_with_the_lowest_class(lab, start, tmp_path):
    router = start(*rules(tmp_path, rt="limit: 100pps"))
    with flooding(lab, router, rt_share=1):
        pass
    rt = at_rest(router)["classes"][1]
    assert rt["over_limit"] > 500 and rt["dropped"] == 0 < rt["punted"]


def test_a_flood_at_the_host_leaves_its_calls_and_its_neighbours(lab, start):
    lab.router.sysctl("net.ipv4.ip_forward", 0)
    router = start("--iface", "eth0")
    with flooding(lab, router, dst=lab.ingress.ipv4):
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

    with flooding(lab, router, dst=lab.ingress.ipv4):
        before = router.classes()["rt"]["received"]
        wait_for(lambda: router.classes()["rt"]["received"] > before + 15,
                 "three times as many hellos as BFD may miss")
    assert "from Up" not in log() and router.classes()["rt"]["dropped"] == 0


def test_when_the_flood_ends_everything_passes_at_once_again(lab, start):
    router = start(*BOTH)
    with flooding(lab, router):
        pass
    with Traffic(lab, RECEIVING_CPU) as traffic, \
            traffic.running(Load(seconds=MOST_SECONDS, rate=1000)) as result:
        status = wait_for_status(router, lambda now: not now["kernel_path"]["overloaded_cpus"],
                                 "the overload to end")
        wait_for(lambda: traffic.sink.totals()["be"].received >= 100, "packets to pass")
        calm = result(at_once=True).be
    assert status["kernel_path"]["overloads"] == 1 and (calm.lost, calm.reordered) == (0, 0)


def test_a_bridged_port_has_priority_too(lab, start):
    enslave(lab, lab.ingress, "bridge", "lan")
    lab.source.run("ping", "-c1", lab.ingress.ipv4)
    router = start("--iface", "lan")
    with flooding(lab, router):
        assert_a_call_is_whole(lab, router, lab.sink_port)


def test_if_the_daemon_dies_in_a_flood_linux_carries_on(lab, start):
    router = start(*BOTH)
    with flooding(lab, router):
        router.kill()
        before = lab.router.forwarded()
        wait_for(lambda: lab.router.forwarded() > before + 5000, "Linux to forward")
    assert "xdp" not in lab.router.ip("link show eth0")
