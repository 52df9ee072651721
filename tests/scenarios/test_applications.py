"""Everyday programs work across the router, and the router's own host stays reachable."""

import json
import os
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pytest
from lab import wait_for

from .observe import (BOTH, FAMILIES, SOCKET_FAMILIES, counting, fast_path, packets_received, ping,
                      wait_for_listener)

RULES = Path(__file__).parents[2] / "examples/classes.yaml"
VOICE = "/usr/share/sip-tester/g711a.pcap"


@contextmanager
def kernel_under_one_percent(lab, router, interfaces):
    """All that enters an interface which is not named is the kernel's, so that is taken off."""
    before = packets_received(lab.router, "eth1")
    with counting(router) as counts:
        yield counts
    unnamed = 0 if "eth1" in interfaces else packets_received(lab.router, "eth1") - before
    assert counts.by_kernel - unnamed < 0.01 * counts.forwarded, counts


def iperf(lab, *options):
    server = lab.sink.spawn("iperf3", "--server", "--one-off")
    wait_for_listener(lab.sink, 5201)
    report = lab.source.run("iperf3", "--json", "--client", lab.sink_port.ipv4, *options).stdout
    server.wait()
    return json.loads(report)["end"]


def call(lab, directory):
    """SIPp's own scenario, cut from nine seconds to one. The callee echoes the RTP."""
    scenario = lab.source.run("sipp", "-sd", "uac_pcap", check=False).stdout
    scenario = scenario.replace("pcap/", str(Path(VOICE).parent) + "/")
    scenario = scenario.replace('"1000"', '"200"').replace('"8000"', '"800"')
    (directory / "call.xml").write_text(scenario)
    common = ("-nostdin", "-m", 1, "-mp", 20000, "-timeout", 20, "-timeout_error")
    callee = lab.sink.spawn("sipp", "-sn", "uas", "-i", lab.sink_port.ipv4, "-rtp_echo", *common,
                            cwd=directory)
    wait_for_listener(lab.sink, 5060)
    lab.source.run("sipp", "-sf", directory / "call.xml", "-i", lab.source_port.ipv4, *common,
                   lab.sink_port.ipv4)
    callee.close()


@pytest.mark.parametrize("interfaces", ["eth0", "eth0,eth1"])
def test_ping_traceroute_iperf_and_a_call(lab, start, interfaces, tmp_path):
    router = start("--iface", interfaces, "--prb", "4,60", "--rules", RULES, "--path", "socket")

    with kernel_under_one_percent(lab, router, interfaces) as counts:
        assert ping(lab.source, lab.sink_port.ipv4, count=5) == 5
        assert ping(lab.sink, lab.source_port.ipv4, count=5) == 5
        for family in FAMILIES:
            hops = lab.source.run("traceroute", "-n", "-q", 1, "-N", 1,
                                  getattr(lab.sink_port, family))
            assert [line.split()[1] for line in hops.stdout.splitlines()[1:]] == [
                getattr(port, family) for port in (lab.ingress, lab.sink_port)]

        for direction in ((), ("--reverse",)):
            tcp = iperf(lab, "--bytes", "16M", "--window", "256K", *direction)
            assert tcp["sum_received"]["bytes"] > 15e6
            udp = iperf(lab, "--udp", "--length", 200, "--bitrate", "3M", "--blockcount", 250,
                        "--window", "200K", *direction)
            assert udp["sum"]["packets"] >= 200 and udp["sum"]["lost_packets"] == 0

        heard, echoed = (host.snmp()["UdpInDatagrams"] for host in (lab.sink, lab.source))
        call(lab, tmp_path)
        assert lab.sink.snmp()["UdpInDatagrams"] - heard >= 20
        assert lab.source.snmp()["UdpInDatagrams"] - echoed >= 3
    assert counts.classes["rt"] >= 20 and counts.classes["be"] > 10_000


@pytest.mark.parametrize("family", FAMILIES)
def test_the_host_is_reachable_at_each_of_its_addresses(lab, start, family):
    router = start(*BOTH)

    with counting(router) as counts, \
            lab.router.socket(SOCKET_FAMILIES[family], socket.SOCK_STREAM) as listener:
        listener.bind(("", 22))
        listener.listen()
        for port in (lab.ingress, lab.egress):
            assert ping(lab.source, getattr(port, family)) == 1
            with lab.source.socket(SOCKET_FAMILIES[family], socket.SOCK_STREAM) as client:
                client.connect((getattr(port, family), 22))
    assert counts.forwarded == 0 < counts.received == router.status()["to_kernel"]["local"]


def transfer(lab, family, payload):
    """Return what the sink gets of a TCP stream."""
    def receive(connection):
        with connection, connection.makefile("rb") as stream:
            return stream.read()

    kind = (SOCKET_FAMILIES[family], socket.SOCK_STREAM)
    with lab.sink.socket(*kind) as listener, lab.source.socket(*kind) as client, \
            ThreadPoolExecutor(1) as pool:
        listener.bind(("", 0))
        listener.listen()
        client.connect((getattr(lab.sink_port, family), listener.getsockname()[1]))
        connection, _ = listener.accept()
        connection.settimeout(10)
        received = pool.submit(receive, connection)
        client.sendall(payload)
        client.shutdown(socket.SHUT_WR)
        return received.result()


def checksum_errors(host):
    return sum(count for name, count in host.snmp().items() if name.endswith("InCsumErrors"))


def test_tcp_works_with_the_senders_default_offloads(lab, start):
    assert "tx-checksumming: on" in lab.source.run("ethtool", "-k", "eth0").stdout
    lab.pin_neighbours()
    router = start(*BOTH, "--path", "socket")
    payload = os.urandom(2_000_000)

    for family in FAMILIES:
        with fast_path(router, len(payload) // 1500):
            assert transfer(lab, family, payload) == payload
    assert checksum_errors(lab.sink) == checksum_errors(lab.source) == 0


def test_tcp_works_in_skb_mode(lab, start):
    """There a sender's large segments reach XDP whole, and only the kernel can cut them."""
    lab.pin_neighbours()
    router = start(*BOTH, "--xdp-mode", "skb")
    payload = os.urandom(2_000_000)

    for family in FAMILIES:
        with counting(router) as counts:
            assert transfer(lab, family, payload) == payload
        assert counts.forwarded > 0 and counts.dropped == 0
    assert checksum_errors(lab.sink) == checksum_errors(lab.source) == 0


@pytest.mark.parametrize("family", FAMILIES)
def test_tcp_discovers_the_path_mtu(lab, start, family):
    lab.router.ip("link set eth1 mtu 1300")
    lab.pin_neighbours()
    router = start(*BOTH, "--path", "socket")
    payload = os.urandom(500_000)

    with counting(router) as counts:
        assert transfer(lab, family, payload) == payload

    assert counts.forwarded >= len(payload) // 1300
    assert counts.punted == router.status()["to_kernel"]["worker"] > 0  # those that were too big
    wait_for(lambda: "mtu 1300" in lab.source.ip(f"route get {getattr(lab.sink_port, family)}"))
