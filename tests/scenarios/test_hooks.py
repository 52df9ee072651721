"""What sees, holds or takes a packet, if it comes after the start or outlives its rule."""

import socket
from contextlib import closing

import pytest
from lab import wait_for
from lab.network import kernel_release

from .classes import Datagrams
from .observe import (BOTH, FAMILIES, SOCKET_FAMILIES, assert_forwards, at_rest, counting, ping,
                      wait_for_fast_path)
from .programs import attach_netfilter
from .sites import passthru_container, stateful_host, tc_ingress_filter
from .test_sites import watch_udp

TRACKING = ("table inet host { chain input { type filter hook input priority 0; "
            "ct state established,related accept; }; }")


def wait_for_reason(router, text):
    wait_for(lambda: any(text in each for each in router.status()["fast_path"]["reasons"]), text)
    assert text in router.log()


@pytest.mark.parametrize("build, reason", [
    (tc_ingress_filter, "tc ingress filters"), (stateful_host, "connection tracking"),
    (passthru_container, "eth0: a device above it")], ids=["tc", "conntrack", "macvlan"])
def test_it_is_obeyed_when_it_comes_later(lab, start, build, reason):
    router = start(*BOTH)
    site = build(lab)
    wait_for_reason(router, reason)
    for flow in site.flows:
        watch_udp(flow, 0)
    assert at_rest(router)["to_kernel"][site.reason] >= len(site.flows)


@pytest.mark.skipif(kernel_release() < (6, 4), reason="netfilter takes BPF programs since 6.4")
def test_a_netfilter_bpf_program_comes_and_goes(lab, start, traffic):
    router = start(*BOTH)
    with attach_netfilter(lab.router):
        wait_for_reason(router, "a netfilter BPF program")
        with counting(router) as counts:
            assert ping(lab.source, lab.sink_port.ipv4, "-W", 0.2) == 0
        assert (counts.punted, counts.forwarded, counts.by_kernel) == (1, 0, 1)
    wait_for_fast_path(router)
    assert_forwards(router, traffic)


@pytest.mark.parametrize("options", [(), ("--bypass-firewall",)], ids=["default", "bypass"])
@pytest.mark.parametrize("family", FAMILIES)
def test_fragments_of_which_a_socket_holds_only_the_last(lab, start, family, options):
    for port in (*lab.links[0], *lab.links[1]):
        port.host.ip(f"link set {port.name} mtu 9000")
    lab.pin_neighbours()
    lab.router.run("nft", TRACKING)
    router = start(*BOTH, *options)
    with closing(Datagrams(lab, family)) as datagrams:
        datagrams.send(0, 20, size=9200)
        datagrams.receive(20)
    assert at_rest(router)["to_kernel"]["fragment" if options else "firewall"] >= 20
    assert router.classes()["be"]["punted"] == 40


def test_a_translation_outlives_its_rule(lab, start):
    lab.router.run("nft", TRACKING + "; table ip nat { chain out { type nat hook postrouting "
                   "priority srcnat; masquerade; }; }")
    router = start(*BOTH)
    with lab.source.socket() as near, lab.sink.socket() as far:
        far.bind(("", 7000))
        for change in ("list ruleset", "flush chain ip nat out"):
            lab.router.run("nft", change)
            router.command("route", "get", lab.sink_port.ipv4)
            near.sendto(b"out", (lab.sink_port.ipv4, 7000))
            _, sender = far.recvfrom(9)
            far.sendto(b"back", sender)
            assert sender[0] == lab.egress.ipv4 and near.recv(9) == b"back"
    wait_for_reason(router, "connection tracking")


def test_a_stateful_rule_that_comes_later_knows_the_flows_before_it(lab, start):
    lab.router.run("nft", TRACKING)
    start(*BOTH)
    with lab.source.socket() as near, lab.sink.socket() as far:
        far.bind(("", 7000))
        near.sendto(b"out", (lab.sink_port.ipv4, 7000))
        _, sender = far.recvfrom(9)
        lab.router.run("nft", "table inet host { chain forward { type filter hook forward "
                       "priority 0; policy drop; ct state established accept; }; }")
        far.sendto(b"back", sender)
        assert near.recv(9) == b"back"


def test_an_accepted_redirect_changes_the_way(lab, start):
    """The sink has the better way back out of its own link."""
    lab.router.sysctl("net.ipv4.conf.all.accept_redirects", 1)
    lab.router.ip("route add 10.9.0.1 via 10.0.2.2")
    lab.sink.sysctl("net.ipv4.ip_forward", 1)
    lab.sink.ip("route add 10.9.0.1 via 10.0.2.3",
                "neigh add 10.0.2.3 lladdr 02:00:00:00:02:03 dev eth0")
    router = start(*BOTH)
    ping(lab.router, "10.9.0.1", "-W", 0.1)
    wait_for_reason(router, "IPv4: ICMP redirects have come")


@pytest.mark.parametrize("mode", ["native", "skb"])
@pytest.mark.parametrize("family", FAMILIES)
def test_datagrams_that_are_sent_as_one_arrive_as_several(lab, start, mode, family):
    udp_segment = 103
    lab.pin_neighbours()
    router = start(*BOTH, "--xdp-mode", mode)
    with lab.source.socket(SOCKET_FAMILIES[family]) as near, \
            lab.sink.socket(SOCKET_FAMILIES[family]) as far, counting(router) as counts:
        far.bind(("", 7000))
        near.setsockopt(socket.IPPROTO_UDP, udp_segment, 172)
        near.sendto(bytes(4 * 172), (getattr(lab.sink_port, family), 7000))
        assert [len(far.recv(2000)) for _ in range(4)] == [172] * 4
    assert (counts.forwarded, counts.punted) in ((4, 0), (0, 1))


@pytest.mark.parametrize("mode", ["native", "skb"])
def test_a_tunnel_on_any_port_keeps_its_inner_checksums(lab, start, mode):
    lab.pin_neighbours()
    for end, (port, peer) in enumerate(((lab.source_port, lab.sink_port),
                                        (lab.sink_port, lab.source_port)), 1):
        port.host.ip(f"link add vx0 up type vxlan id 9 dstport 5555 remote {peer.ipv4}",
                     f"address add 10.7.0.{end}/24 dev vx0")
    router = start(*BOTH, "--xdp-mode", mode)
    with lab.source.socket() as near, lab.sink.socket() as far:
        far.bind(("", 7000))
        near.sendto(b"inside", ("10.7.0.2", 7000))
        assert far.recv(9) == b"inside"
    assert router.classes()["be"]["forwarded"] > 0
