"""One router between three silent hosts, which only send and capture raw frames.

    source ---- eth0 router eth1 ---- sink      eth0 and eth2 are the daemon's ingresses.
                     eth2 (MTU 1400)            "offload" is a way into eth0 that moves a
                      side                      VLAN tag out of the frame's data.
"""

import socket
from dataclasses import dataclass, field
from functools import cache

INGRESSES = "eth0,eth2"
SUBNETS = {"source": 1, "offload": 1, "sink": 2, "side": 3}
SIDE_MTU = 1400
ROUTE_MTU = 1300
NEIGHBOURS = range(100, 200)  # on the source's link, besides the source itself
BARRIER_HOST = 254  # on every link
HOUR_MS = 3_600_000

# What follows `ip route add PREFIX`. Each has an IPv4 and an IPv6 prefix, see prefix().
ROUTES = {
    "gateway": "via {sink}",
    "side": "via {side}",
    "back": "via {source}",
    "back by link-local": "via inet6 fe80::2 dev eth0",
    "link-local": "via inet6 fe80::2 dev eth1",
    "same link-local elsewhere": "via inet6 fe80::2 dev eth2",
    "ipv6 gateway": "via inet6 fd00:2::2",
    "onlink": "via {stranger} dev eth1 onlink",
    "nexthop object": "nhid {version}1",
    "nexthop group": "nhid {version}3",
    "blackhole nexthop": "nhid {version}4",
    "multipath": "nexthop via {sink} weight 3 nexthop via {sink_alias}",
    "mtu": f"via {{sink}} mtu {ROUTE_MTU}",
    "locked mtu": f"via {{sink}} mtu lock {ROUTE_MTU}",
    "mtu above the link's": "via {side} mtu 1450",
    "hoplimit": "via {sink} hoplimit 5",
    "metric": "via {sink} metric 10",
    "two-way": "nexthop via {side} nexthop via {source}",  # only ever a source
    "blackhole": "blackhole",
    "unreachable": "unreachable",
    "prohibit": "prohibit",
    "throw": "throw",
    "anyip": "local",
}
ROUTE_TYPES = ("blackhole", "unreachable", "prohibit", "throw")


def mac(port, end):
    """End 1 is the router, and end 2 the host."""
    return bytes([2, 0, 0, 0, SUBNETS[port], end])


@cache
def packed(text):
    return socket.inet_pton(socket.AF_INET6 if ":" in text else socket.AF_INET, text)


def on_link(version, port, host):
    return f"10.0.{SUBNETS[port]}.{host}" if version == 4 else f"fd00:{SUBNETS[port]}::{host}"


def prefix(version, route):
    number = list(ROUTES).index(route)
    return f"172.16.{number}.0/24" if version == 4 else f"fd00:100:{number}::/48"


def behind(version, route, host=1):
    """An address, of up to 255, that takes the route."""
    return packed(prefix(version, route).split("/")[0])[:-1] + bytes([host])


def remote(version, port, number):
    """An address, of up to a million, that is routed back through the port."""
    subnet = SUBNETS[port]
    if version == 4:
        return (10 << 24 | subnet << 20 | number).to_bytes(4, "big")
    return packed(f"fd00:4{subnet}::")[:12] + number.to_bytes(4, "big")


@dataclass(frozen=True)
class Setting:
    """A variation of the network. `fast` is false if the daemon may leave it all to the kernel."""

    sysctls: dict = field(default_factory=dict)  # under net.
    commands: tuple = ()  # for `ip`
    mtu: int = 1500
    anyip: bool = True  # once it has seen a local route added, Linux checks sources more strictly
    fast: bool = True


SETTINGS = {
    "no anyip route": Setting(anyip=False),
    "strict rp_filter": Setting({"ipv4.conf.all.rp_filter": 1}),
    "loose rp_filter": Setting({"ipv4.conf.eth0.rp_filter": 2, "ipv4.conf.eth2.rp_filter": 1}),
    "loose rp_filter without a default route": Setting(
        {"ipv4.conf.all.rp_filter": 2, "ipv4.conf.eth0.rp_filter": 1},
        ("route del 0.0.0.0/0", "route del ::/0")),
    "no redirects": Setting({f"ipv4.conf.{name}.send_redirects": 0
                             for name in ("all", "eth0", "eth2")}),
    "permissive": Setting({"ipv4.conf.all.accept_local": 1, "ipv4.conf.all.route_localnet": 1,
                           "ipv4.conf.all.bc_forwarding": 1, "ipv4.conf.eth0.bc_forwarding": 1,
                           "ipv4.conf.all.accept_source_route": 1}),
    "path mtus": Setting({"ipv4.ip_forward_use_pmtu": 1}),
    "forwarding off on eth0": Setting({"ipv4.conf.eth0.forwarding": 0,
                                       "ipv6.conf.eth0.forwarding": 0}, fast=False),
    "ipv6 forwarding off": Setting({"ipv6.conf.all.forwarding": 0}),
    "ipv6 disabled on eth2": Setting({"ipv6.conf.eth2.disable_ipv6": 1}),
    "proxy ndp": Setting({"ipv6.conf.all.proxy_ndp": 1},
                         ("neigh add proxy fd00:100::1 dev eth0",), fast=False),
    "tos route": Setting(commands=(f"route add {prefix(4, 'gateway')} tos 0x10 via 10.0.3.2",
                                   "route add 172.16.0.0/16 tos 0x08 via 10.0.2.2")),
    "policy rules": Setting(commands=("rule add iif eth0 ipproto tcp table 7",
                                      "route add default via 10.0.3.2 table 7"), fast=False),
    "local and default tables": Setting(commands=(
        "route add local 172.16.0.0/23 dev lo table local", "route del 0.0.0.0/0",
        "route add local fd00:100::/47 dev lo table local",
        "route add default via 10.0.2.2 table default"), fast=False),
    "mtu 3000": Setting(mtu=3000),
    "mtu 9000": Setting(mtu=9000),
}


def _neighbour_commands(version):
    def pin(address, port, device, end=2):
        return f"neigh add {address} lladdr {mac(port, end).hex(':')} dev {device} nud permanent"

    for port, device in (("source", "eth0"), ("sink", "eth1"), ("side", "eth2")):
        for host in (2, 3, BARRIER_HOST):
            yield pin(on_link(version, port, host), port, device, end=3 if host == 3 else 2)
        if version == 6:
            yield pin("fe80::2", port, device, end=6)
    for host in NEIGHBOURS:
        yield pin(on_link(version, "source", host), "source", "eth0", end=host)
    yield pin(_names(version)["stranger"], "sink", "eth1", end=9)


def _names(version):
    return {"version": version, "sink_alias": on_link(version, "sink", 3),
            "stranger": "192.168.9.9" if version == 4 else "fd00:99::9",
            **{port: on_link(version, port, 2) for port in SUBNETS}}


def _route_commands(version, anyip):
    names = _names(version)
    yield f"nexthop add id {version}1 via {names['sink']} dev eth1"
    yield f"nexthop add id {version}2 via {names['sink_alias']} dev eth1"
    yield f"nexthop add id {version}3 group {version}1/{version}2"
    for route, rest in ROUTES.items():
        if rest == "local":
            yield from [f"route add local {prefix(version, route)} dev lo"] if anyip else []
        elif rest in ROUTE_TYPES:
            yield f"route add {rest} {prefix(version, route)}"
        elif version == 6 and "via inet6" in rest:
            yield f"route add {prefix(version, route)} {rest.replace('inet6 ', '')}"
        else:
            yield f"route add {prefix(version, route)} {rest.format(**names)}"
    yield f"route add {prefix(version, 'metric')} via {names['side']} metric 20"
    for port in ("source", "sink", "side"):
        subnet = SUBNETS[port]
        remotes = f"10.{subnet << 4}.0.0/12" if version == 4 else f"fd00:4{subnet}::/32"
        yield f"route add {remotes} via {names[port]}"
    # The default route is what a router that forgets a check would send a martian along.
    yield f"route add {'0.0.0.0/0' if version == 4 else '::/0'} via {names['side']}"
    # The longest prefix wins: a hole in "gateway", and one address in that hole.
    hole, island = (("172.16.0.248/29", "172.16.0.250") if version == 4
                    else ("fd00:100::f8/125", "fd00:100::fa"))
    yield f"route add blackhole {hole}"
    yield f"route add {island} via {names['side']}"


def _make_repeatable(router):
    """Switch off whatever depends on the clock or on chance, as far as a namespace can."""
    router.sysctl("net.ipv4.icmp_ratemask", 0)
    router.sysctl("net.ipv6.icmp.ratemask", "\n")
    router.sysctl("net.ipv6.auto_flowlabels", 0)
    router.sysctl("net.ipv4.ipfrag_time", HOUR_MS // 1000)
    router.sysctl("net.ipv6.ip6frag_time", HOUR_MS // 1000)
    for device in ("eth0", "eth1", "eth2"):
        router.sysctl(f"net.ipv4.conf.{device}.send_redirects", 1)
        for family in ("ipv4", "ipv6"):
            router.sysctl(f"net.{family}.neigh.{device}.retrans_time_ms", HOUR_MS)
            router.sysctl(f"net.{family}.neigh.{device}.base_reachable_time_ms", HOUR_MS)
    router.sysctl("net.ipv4.conf.all.send_redirects", 1)


def _add_offload_port(source, mtu):
    """Linux takes the tag out of a frame that it receives, and veth passes it on like that."""
    source.ip(f"link add offload mtu {mtu} up type veth peer untagger mtu {mtu}",
              "link set untagger up")
    # Not "fwd", nor tc's mirred: they mark the frame as redirected, and XDP in skb mode skips it.
    source.run("nft", "table netdev relay { chain untagged { type filter hook ingress "
               "device untagger priority 0; dup to eth0 drop; }; }")


def build(lab, setting):
    """Turn a fresh lab into the network. Return the host and the interface of each port."""
    side = lab.add_host("side")
    lab.add_link(lab.router, "eth2", side)
    hosts = {"source": lab.source, "sink": lab.sink, "side": side}
    # A veth admits four bytes more than its MTU, meant for a tag. Let the hosts use them.
    host_mtu = setting.mtu + 4
    for host in hosts.values():
        host.sysctl("net.ipv6.conf.all.disable_ipv6", 1)
        host.ip("address flush dev eth0", f"link set eth0 mtu {host_mtu} promisc on")
        host.run("ethtool", "-K", "eth0", "gro", "on")  # or `path: xdp` could not send to it
    _add_offload_port(lab.source, host_mtu)

    _make_repeatable(lab.router)
    for version in (4, 6):
        lab.router.run("ip", f"-{version}", "nexthop", "add", "id", f"{version}4", "blackhole")
    lab.router.ip(f"link set eth0 mtu {setting.mtu}", f"link set eth1 mtu {setting.mtu}",
                  f"link set eth2 mtu {SIDE_MTU}", "address add 192.168.0.1/32 dev lo",
                  "address add fd00:ff::1/128 dev lo",
                  *_neighbour_commands(4), *_neighbour_commands(6),
                  *_route_commands(4, setting.anyip), *_route_commands(6, setting.anyip),
                  *setting.commands)
    for name, value in setting.sysctls.items():
        lab.router.sysctl(f"net.{name}", value)
    return {"offload": (lab.source, "offload"),
            **{port: (host, "eth0") for port, host in hosts.items()}}
