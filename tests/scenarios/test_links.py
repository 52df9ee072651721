"""Interfaces change under traffic. The router needs no restart, and leaks no frame."""

import signal
import socket
from contextlib import contextmanager

import pytest
from lab import wait_for
from traffic import Load, Traffic

from .observe import (BOTH, assert_forwards, at_rest, counting, fast_path, ping, total,
                      wait_for_fast_path, wait_for_route, wait_for_status)

ETH_P_IP = 0x0800
NEW_MAC = "02:00:00:00:77:01"


@contextmanager
def under_traffic(router, traffic):
    """The generator may fail meanwhile, as its own link goes too."""
    before = total(router.status(), "forwarded")
    with traffic.running(Load(seconds=20, rate=20_000, burst=20, rt_share=0.2, tag=1)):
        wait_for(lambda: total(router.status(), "forwarded") > before, "the traffic to flow")
        yield


def wait_until_served(router, ingress="eth0", egress="eth1"):
    wait_for_route(router, "10.0.1.2", f"dev {ingress}")
    wait_for_route(router, "10.0.2.2", f"dev {egress}")
    wait_for_fast_path(router)


def resolve(lab):
    """This also waits until Linux has noticed that the links are back."""
    wait_for(lambda: ping(lab.source, lab.sink_port.ipv4, "-W", 0.2), "the sink to answer")


@pytest.mark.parametrize("interfaces", ["eth0", "eth0,eth1"])
def test_links_flap(lab, start, traffic, interfaces):
    router = start("--iface", interfaces)

    for host, name in ((lab.sink, "eth0"), (lab.router, "eth1"), (lab.router, "eth0")):
        with under_traffic(router, traffic):
            host.ip(*[f"link set {name} down", f"link set {name} up"] * 3, f"link set {name} down")
            wait_for(lambda: "kernel" in router.command("route", "get", "10.0.1.2",
                                                        "10.0.2.2").stdout)
            host.ip(f"link set {name} up")
        lab.sink.ip(f"route replace default via {lab.egress.ipv4}")
        resolve(lab)
        wait_until_served(router)
        assert_forwards(router, traffic)


def test_the_ingress_goes_down_before_its_worker_has_woken(lab, start, traffic):
    """A socket on a device that is down hides its packets from poll(), and never tells later."""
    router = start("--iface", "eth0")

    router.process.send_signal(signal.SIGSTOP)
    traffic.run(Load(count=10))
    lab.router.ip("link set eth0 down")
    router.process.send_signal(signal.SIGCONT)
    wait_for_route(router, lab.source_port.ipv4, "kernel")
    lab.router.ip("link set eth0 up")

    wait_until_served(router)
    assert total(at_rest(router), "received") == 10
    assert_forwards(router, traffic)


def test_the_mtu_changes(lab, start, traffic):
    router = start(*BOTH)

    for mtu, fits in ((1300, False), (1500, True)):
        lab.router.ip(f"link set eth1 mtu {mtu}")
        wait_until_served(router)
        for ipv6 in (False, True):
            with counting(router) as counts:
                traffic.run(Load(count=10, size=1400, ipv6=ipv6))
            assert (counts.forwarded, counts.punted) == ((10, 0) if fits else (0, 10))


def test_the_routers_macs_change(lab, start, traffic):
    router = start(*BOTH)

    with under_traffic(router, traffic):
        lab.router.ip(f"link set eth0 address {NEW_MAC}", "link set eth1 address 02:00:00:00:77:02")
    wait_until_served(router)

    with counting(router) as counts:
        assert traffic.run(Load(count=10)).received == 0
    assert counts.forwarded == 0 and router.status()["to_kernel"]["other_mac"] >= 10

    for host in (lab.source, lab.sink):
        host.ip("neigh flush dev eth0 nud all")
    resolve(lab)
    with lab.sink.socket(socket.AF_PACKET, socket.SOCK_RAW) as wire, fast_path(router, 2):
        wire.bind(("eth0", ETH_P_IP))
        assert ping(lab.source, lab.sink_port.ipv4) == 1
        assert wire.recv(100)[6:12].hex(":") == "02:00:00:00:77:02"


@pytest.mark.parametrize("family", ["ipv4", "ipv6"])
def test_the_router_takes_an_address_and_gives_it_up(lab, start, traffic, family):
    address = {"ipv4": "10.9.0.1", "ipv6": "fd00:9::1"}[family]
    gateway = getattr(lab.sink_port, family)
    lab.router.ip(f"route add {address} via {gateway}")
    router = start("--iface", "eth0")

    lab.router.ip(f"address add {address} dev lo noprefixroute")
    wait_for_route(router, address, "kernel")
    with counting(router) as counts:
        assert ping(lab.source, address) == 1
    assert (counts.forwarded, counts.punted) == (0, 1)

    lab.router.ip(f"address del {address}/{32 if family == 'ipv4' else 128} dev lo")
    wait_for_route(router, address, f"via {gateway} dev eth1")
    assert_forwards(router, traffic, dst=address, ipv6=family == "ipv6")


def test_the_ingress_and_the_egress_are_renamed(lab, start, traffic):
    router = start("--iface", "eth0")

    with under_traffic(router, traffic):
        lab.router.ip(*(f"link set {command}" for old, new in (("eth0", "lan"), ("eth1", "wan"))
                        for command in (f"{old} down", f"{old} name {new}", f"{new} up")))
    resolve(lab)
    wait_until_served(router, "lan", "wan")

    assert_forwards(router, traffic)
    assert router.status()["interfaces"][0]["name"] == "lan"


def recreate(lab, near, far):
    """The same names and addresses, but new indexes."""
    ends = [f"name {port.name} address {port.mac} numtxqueues 1 numrxqueues 1"
            for port in (near, far)]
    lab.router.ip(f"link add {ends[0]} type veth peer {ends[1]} netns {far.host.namespace}")
    for port in (near, far):
        port.host.ip(f"address add {port.ipv4}/24 dev {port.name}", f"link set {port.name} up")
    far.host.ip(f"route add default via {near.ipv4}")


@pytest.mark.parametrize("interfaces, deleted", [("eth0", 0), ("eth0", 1), ("eth0,eth1", 1)])
def test_an_interface_is_deleted_and_made_again(lab, start, interfaces, deleted):
    router = start("--iface", interfaces)
    near, far = lab.links[deleted]

    for waits in (True, False):
        with Traffic(lab) as traffic, under_traffic(router, traffic):
            lab.router.ip(f"link delete {near.name}")
        if waits:
            wait_for_route(router, far.ipv4, "kernel")
            at_rest(router)
        recreate(lab, near, far)
        resolve(lab)
        wait_until_served(router)
        with Traffic(lab) as traffic:
            assert_forwards(router, traffic)


def test_a_new_egress_is_used_at_once(lab, start):
    router = start("--iface", "eth0")
    _, other = lab.add_link(lab.router, "eth2", lab.add_host("other"))
    lab.pin_neighbours()
    wait_for_route(router, other.ipv4, "dev eth2")

    with counting(router) as counts:
        assert ping(lab.source, other.ipv4, count=10) == 10
    assert counts.forwarded == counts.by_kernel == 10  # the answers come in on eth2


@pytest.mark.queues(4)
def test_queues_are_added(lab, start, traffic):
    lab.source.run("ethtool", "-L", "eth0", "tx", 1)
    lab.router.run("ethtool", "-L", "eth0", "rx", 1)
    router = start("--iface", "eth0")
    assert router.status()["interfaces"][0]["queues"] == 1

    with under_traffic(router, traffic):
        lab.router.run("ethtool", "-L", "eth0", "rx", 4)
        lab.source.run("ethtool", "-L", "eth0", "tx", 4)
    wait_for_status(router, lambda status: status["interfaces"][0]["queues"] == 4, "four queues")
    resolve(lab)
    wait_until_served(router)

    assert_forwards(router, traffic, be_queue=0, rt_queue=1)
    assert_forwards(router, traffic, be_queue=2, rt_queue=3)


def test_all_stands_for_the_ports_as_they_come_and_go(lab, start):
    def wait_for_ports(*names):
        wait_for(lambda: {port["name"] for port in router.status()["interfaces"]
                          if port["xdp_mode"] != "none"} == set(names), f"the ports {names}")

    lab.router.ip("link add br0 type bridge", "link set br0 up")
    router = start("--iface", "all")
    wait_for_ports("eth0", "eth1")
    lab.add_link(lab.router, "eth2", lab.add_host("side"))
    wait_for_ports("eth0", "eth1", "eth2")
    lab.router.ip("link delete eth2")
    wait_for_ports("eth0", "eth1")
