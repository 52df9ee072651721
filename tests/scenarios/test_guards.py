"""What the sockets would go round gets the kernel path, and the operator is told."""

import socket
from collections import namedtuple

import pytest

from lab import Router, wait_for

from .sites import enslave

COUNT = 20
OPEN_PORT, BLOCKED_PORT = 7000, 7001
PAYLOAD = bytes(range(200)) * 6
SINK = {4: "10.0.2.2", 6: "fd00:2::2"}

Carried = namedtuple("Carried", "by_daemon by_kernel")
FAST, SLOW = Carried(COUNT, 0), Carried(0, COUNT)

# How to block BLOCKED_PORT, how to stop, and the name that the operator must be given.
Firewall = namedtuple("Firewall", "version add remove name")
DROP = f"-p udp --dport {BLOCKED_PORT} -j DROP"


def nftables(family, hook):
    return Firewall(4, f"nft 'table {family} edge {{ chain guard {{ type filter hook {hook} "
                    f"priority 0; udp dport {BLOCKED_PORT} drop; }}; }}'",
                    "nft flush ruleset", f"{family} edge guard")


FIREWALLS = {
    "nftables": nftables("inet", "forward"),
    "nftables ingress": nftables("netdev", "ingress device eth0"),
    "nftables egress": nftables("netdev", "egress device eth1"),
    "iptables-nft": Firewall(4, f"iptables-nft -A FORWARD {DROP}", "iptables-nft -F",
                             "ip filter FORWARD"),
    "iptables-legacy": Firewall(4, f"iptables-legacy -t raw -A PREROUTING {DROP}",
                                "iptables-legacy -t raw -F", "raw PREROUTING"),
    "ip6tables-legacy": Firewall(6, f"ip6tables-legacy -A FORWARD {DROP}", "ip6tables-legacy -F",
                                 "ip6tables-legacy chain filter FORWARD"),
}
IPSEC = Firewall(4, f"ip xfrm policy add dst 10.0.2.0/24 proto udp dport {BLOCKED_PORT} dir out "
                 "tmpl src 10.0.2.1 dst 10.0.2.2 proto esp mode tunnel",
                 "ip xfrm policy flush", "IPsec policy dir out src 0.0.0.0/0 dst 10.0.2.0/24")


def policy_rule(version):
    return Firewall(version, f"ip -{version} rule add pref 9 dport {BLOCKED_PORT} blackhole",
                    f"ip -{version} rule del pref 9", "rule")


OBSTACLES = {**FIREWALLS, "ipsec": IPSEC, "ipv4 rule": policy_rule(4), "ipv6 rule": policy_rule(6)}


@pytest.fixture(autouse=True)
def resolved_neighbours(lab):
    lab.pin_neighbours()


def shell(lab, command):
    lab.router.run("sh", "-ec", command)


def daemon(lab, binary, *arguments):
    """At top priority, since a worker that is kept waiting gives its traffic to the kernel."""
    return Router(lab.router, binary, "--iface", "eth0", *arguments, prefix=("nice", "-n", "-20"))


def udp_socket(host, address, port=None):
    opened = host.socket(socket.AF_INET6 if ":" in address else socket.AF_INET)
    if port:
        opened.bind((address, port))
    return opened


def deliver(lab, router, address):
    """Send COUNT datagrams to the sink, see each arrive whole, and say who forwarded them."""
    def counters():
        return sum(entry["forwarded"] for entry in router.classes().values()), \
            lab.router.forwarded()

    def all_counted():
        carried = Carried(*(now - then for now, then in zip(counters(), before)))
        return sum(carried) >= COUNT and carried

    before = counters()
    with udp_socket(lab.source, address) as sender, \
            udp_socket(lab.sink, address, OPEN_PORT) as receiver:
        for number in range(COUNT):
            sender.sendto(bytes([number]) + PAYLOAD, (address, OPEN_PORT))
            assert receiver.recv(2048) == bytes([number]) + PAYLOAD
    return wait_for(all_counted, "the datagrams to be counted")


def is_blocked(lab, router, address):
    """Whether a datagram to BLOCKED_PORT is still missing when later ones have arrived."""
    with udp_socket(lab.source, address) as sender, \
            udp_socket(lab.sink, address, BLOCKED_PORT) as receiver:
        sender.sendto(b"forbidden", (address, BLOCKED_PORT))
        deliver(lab, router, address)
        receiver.setblocking(False)
        try:
            return not receiver.recv(64)
        except BlockingIOError:
            return True


def wait_for_fast_path(router, version, wanted):
    """Return the reasons that the status gives then."""
    def settled():
        fast_path = router.status()["fast_path"]
        return fast_path[f"ipv{version}"] == wanted and fast_path

    return wait_for(settled, f"the IPv{version} fast path to be {wanted}")["reasons"]


@pytest.mark.parametrize("name", FIREWALLS)
def test_rules_at_the_start_are_obeyed_and_named(lab, binary, name):
    version, add, _, words = FIREWALLS[name]
    shell(lab, add)
    with daemon(lab, binary) as router:
        assert words in router.log()
        assert is_blocked(lab, router, SINK[version])
        assert deliver(lab, router, SINK[version]) == SLOW
        assert router.status()["to_kernel"]["firewall"] == 2 * COUNT + 1


def test_nat_is_a_firewall_too(lab, binary):
    shell(lab, "iptables-nft -t nat -A POSTROUTING -o eth1 -j MASQUERADE")
    with daemon(lab, binary) as router:
        assert "ip nat POSTROUTING" in router.log()
        assert deliver(lab, router, SINK[4]) == SLOW


def test_bypass_firewall_goes_round_the_rules_and_says_so(lab, binary):
    shell(lab, FIREWALLS["nftables"].add)
    with daemon(lab, binary, "--bypass-firewall") as router:
        assert deliver(lab, router, SINK[4]) == FAST
        assert not is_blocked(lab, router, SINK[4])
        for text in (router.log(), router.command("status").stdout):
            assert FIREWALLS["nftables"].name in text and "breaks any NAT and stateful" in text
        assert router.status()["bypass_firewall"]


@pytest.mark.parametrize("name", OBSTACLES)
def test_the_kernel_takes_over_while_an_obstacle_lasts(lab, binary, name):
    version, add, remove, words = OBSTACLES[name]
    with daemon(lab, binary) as router:
        assert deliver(lab, router, SINK[version]) == FAST
        logged = len(router.log())

        shell(lab, add)
        assert words in " ".join(wait_for_fast_path(router, version, False))
        assert words in router.log()[logged:]
        assert is_blocked(lab, router, SINK[version])
        assert deliver(lab, router, SINK[version]) == SLOW
        logged = len(router.log())

        shell(lab, remove)
        assert wait_for_fast_path(router, version, True) == []
        assert router.log()[logged:]
        assert deliver(lab, router, SINK[version]) == FAST
        assert not is_blocked(lab, router, SINK[version])


@pytest.mark.parametrize("name", ["ipsec", "ipv4 rule", "ipv6 rule"])
def test_bypass_firewall_does_not_bypass_policies(lab, binary, name):
    version, add, _, words = OBSTACLES[name]
    shell(lab, add)
    with daemon(lab, binary, "--bypass-firewall") as router:
        assert is_blocked(lab, router, SINK[version])
        assert words in " ".join(router.status()["fast_path"]["reasons"])
        assert words in router.log()


def test_a_stateless_firewall_that_guards_only_the_host_is_no_obstacle(lab, binary):
    shell(lab, """nft 'table inet host {
        chain input { type filter hook input priority 0; policy drop; tcp dport 22 accept; }
        chain forward { type filter hook forward priority 0; policy accept; }
        chain output { type filter hook output priority 0; counter; }
    }'; iptables-legacy -A INPUT -p tcp -j DROP""")
    with daemon(lab, binary) as router, udp_socket(lab.source, SINK[4]) as sender, \
            udp_socket(lab.router, lab.ingress.ipv4, OPEN_PORT) as service:
        sender.sendto(b"knock", (lab.ingress.ipv4, OPEN_PORT))
        assert [deliver(lab, router, address) for address in SINK.values()] == [FAST, FAST]
        assert router.status()["fast_path"] == {"ipv4": True, "ipv6": True, "reasons": []}
        service.setblocking(False)
        with pytest.raises(BlockingIOError):
            service.recv(64)


def test_an_ingress_that_joins_a_bridge_is_left_to_the_kernel(lab, binary):
    with daemon(lab, binary) as router:
        logged = len(router.log())
        enslave(lab, lab.ingress, "bridge", "master0")
        wait_for(lambda: "bridge" in router.log()[logged:], "the log to name the bridge")
        assert deliver(lab, router, SINK[4]) == SLOW


def stack_egress(lab, kind):
    """Join the router and the sink by a second subnet, over `kind`. Return the sink's addresses."""
    if kind == "bridge":
        enslave(lab, lab.egress, kind, "master0")
        return SINK.values()
    for end, port, peer in ((1, lab.egress, lab.sink_port), (2, lab.sink_port, lab.egress)):
        link = (f"type vxlan id 9 dstport 4789 local {port.ipv4} remote {peer.ipv4}"
                if kind == "vxlan" else f"link {port.name} type macvlan")
        port.host.ip(f"link add upper0 {link}", "link set upper0 up",
                     f"address add 10.0.9.{end}/24 dev upper0",
                     f"address add fd00:9::{end}/64 dev upper0 nodad")
    return "10.0.9.2", "fd00:9::2"


@pytest.mark.parametrize("kind", ["vxlan", "bridge", "macvlan"])
def test_traffic_to_a_stacked_egress_arrives_through_the_kernel(lab, binary, kind):
    addresses = stack_egress(lab, kind)
    with daemon(lab, binary) as router:
        assert [deliver(lab, router, address) for address in addresses] == [SLOW, SLOW]
        for address in addresses:
            assert router.command("route", "get", address).stdout == f"{address} kernel\n"


def test_forwarding_switched_off_on_the_ingress_stops_ipv4(lab, binary):
    with daemon(lab, binary) as router, udp_socket(lab.source, SINK[4]) as sender:
        logged = len(router.log())
        lab.router.sysctl("net.ipv4.conf.eth0.forwarding", 0)
        wait_for(lambda: "forwarding" in router.log()[logged:], "the log to say so")
        refused = lab.router.snmp()["IpInAddrErrors"]
        sender.sendto(b"forbidden", (SINK[4], OPEN_PORT))
        wait_for(lambda: lab.router.snmp()["IpInAddrErrors"] > refused, "the kernel to refuse it")
        assert deliver(lab, router, SINK[6]) == FAST

        logged = len(router.log())
        lab.router.sysctl("net.ipv4.conf.eth0.forwarding", 1)
        wait_for(lambda: router.log()[logged:], "the log to say so")
        assert deliver(lab, router, SINK[4]) == FAST


def test_a_filter_that_is_added_later_is_obeyed(lab, binary):
    with daemon(lab, binary) as router:
        shell(lab, "tc qdisc add dev eth0 ingress;"
              "tc filter add dev eth0 ingress pref 5 u32 match u8 0 0")
        router.process.wait_for_output("eth0: it has tc ingress filters: u32 pref 5")
        assert deliver(lab, router, SINK[4]) == SLOW

        shell(lab, "tc qdisc delete dev eth0 ingress")
        router.process.wait_for_output("no longer left to the kernel")
        assert deliver(lab, router, SINK[4]) == FAST
