"""What a worker cannot finish, Linux does; and no flood of it hurts anyone else."""

import socket

import pytest
from scapy.layers.inet import IP, UDP
from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import Ether
from lab import wait_for
from traffic import Generator, Load

from .observe import (BOTH, FAMILIES, FLOODED_WORKER, SOCKET_FAMILIES, at_rest, counting,
                      fast_path, ping)


def test_the_first_ping_to_an_unresolved_host_is_answered(lab, start):
    router = start(*BOTH)

    for family in FAMILIES:
        address = getattr(lab.sink_port, family)
        assert lab.router.ip(f"neigh show {address}") == ""
        with counting(router) as counts:
            assert ping(lab.source, address) == 1
        assert counts.punted >= 1

        with fast_path(router, 40):
            assert ping(lab.source, address, count=20) == 20


def test_a_packet_that_does_not_fit_is_refused_or_fragmented(lab, start):
    lab.router.ip("link set eth1 mtu 1300")
    lab.pin_neighbours()
    router = start(*BOTH)

    with fast_path(router, 2):
        assert ping(lab.source, lab.sink_port.ipv4, "-Mdo", "-s", 1300 - 28) == 1
    with counting(router):
        assert ping(lab.source, lab.sink_port.ipv4, "-Mdont", "-s", 1300 - 27) == 1
        for address, headers in ((lab.sink_port.ipv4, 28), (lab.sink_port.ipv6, 48)):
            answer = lab.source.run("ping", "-c1", "-Mdo", "-s", 1301 - headers, address,
                                    check=False).stdout
            assert "mtu=1300" in answer.replace(" ", "")
    assert router.status()["to_kernel"]["worker"] == 3 and lab.router.snmp()["IpFragOKs"] == 1


@pytest.mark.parametrize("family", FAMILIES)
def test_a_corrupt_packet_stays_corrupt(lab, start, family):
    lab.pin_neighbours()
    router = start("--iface", "eth0")
    header = {"ipv4": IP, "ipv6": IPv6}[family](src=getattr(lab.source_port, family),
                                                dst=getattr(lab.sink_port, family))
    frame = bytes(Ether(src=lab.source_port.mac, dst=lab.ingress.mac) / header
                  / UDP(sport=7, dport=7) / b"pay 100")

    with lab.sink.socket(SOCKET_FAMILIES[family]) as listener, \
            lab.source.socket(socket.AF_PACKET, socket.SOCK_RAW) as wire, fast_path(router, 2):
        listener.bind(("", 7))
        wire.bind(("eth0", 0))
        wire.send(frame.replace(b"pay 100", b"pay 900"))
        wire.send(frame)
        assert listener.recv(100) == b"pay 100"
    assert lab.sink.snmp()["UdpInCsumErrors" if family == "ipv4" else "Udp6InCsumErrors"] == 1


@pytest.mark.queues(2)
@pytest.mark.parametrize("flood", [
    pytest.param({"dst": "10.99.0.1"}, id="no route"),
    pytest.param({"dst": "10.0.2.99"}, id="no such neighbour"),
    pytest.param({"dst": "10.98.0.1"}, id="dead gateway"),
    pytest.param({"size": 1500}, id="too big"),
])
@pytest.mark.alone
def test_a_flood_for_the_kernel_hurts_neither_rt_nor_the_host(lab, start, traffic, flood):
    lab.router.ip("link set eth1 mtu 1300", "route add 10.98.0.0/16 via 10.0.2.98")
    lab.source.sysctl("net.ipv4.tcp_early_retrans", 0)  # or a late answer would count as a loss
    router = start(*FLOODED_WORKER, "--iface", "eth0")
    flooder = Generator(lab.source_port, lab.ingress, lab.sink_port, cpu=0)

    with counting(router) as counts, \
            lab.router.socket(kind=socket.SOCK_STREAM) as listener, \
            lab.source.socket(kind=socket.SOCK_STREAM) as peer:
        peer.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, 48 << 2)  # CS6, as BGP marks its own
        listener.bind(("", 179))
        listener.listen()
        with traffic.running(Load(seconds=20, batch=16, be_queue=1, tag=1, **flood), flooder):
            wait_for(lambda: router.classes()["be"]["dropped"], "the flood to be too much")
            lab.source.ip(f"neigh del {lab.ingress.ipv4} dev eth0")
            peer.connect((lab.ingress.ipv4, 179))
            with listener.accept()[0] as session:
                for _ in range(20):
                    peer.send(b"keepalive")
                    session.send(session.recv(100))
                    assert peer.recv(100) == b"keepalive"
            voice = traffic.run(Load(count=400, rate=2000, rt_share=1))

    assert voice.rt.lost == 0 and counts.classes["rt"] >= 360
    assert counts.punted > 0 and lab.source.snmp()["TcpRetransSegs"] == 0
    assert at_rest(router)["classes"][1]["dropped"] == 0
