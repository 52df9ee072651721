"""The named cases. They follow the checks of Linux's receive, route and forward functions.

Each says what Linux does with it in the plain network, so that it cannot drift from its name
unnoticed. The comparison itself needs no such knowledge.
"""

import struct
from dataclasses import dataclass
from typing import Callable, Optional

from .frames import (AH, BROADCAST, DESTINATION_OPTIONS, DF, DOT1AD, DOT1Q, ESP, ETHERTYPES,
                     FRAGMENT, HOP_BY_HOP, ICMPV6, MF, NO_NEXT_HEADER, PADDING_OPTION, ROUTING,
                     SCTP, TCP, UDP, Builder, Frame, arp, checksum, ethernet)
from .network import ROUTE_MTU, SIDE_MTU, mac, packed

# What comes out, in the words of frames.kind(). A pair is for IPv4 and IPv6.
NOTHING = ""
EXPIRED = ("source 11/0", "source 3/0")
TOO_BIG = ("source 3/4", "source 2/0")
ECHO_REPLY = ("source 0/0", "source 129/0")
VARIES = None  # with the kernel's version or configuration


@dataclass(frozen=True)
class Case:
    name: str
    version: int
    linux: Optional[str]
    fast: bool  # the daemon must forward it without the kernel
    steps: tuple  # each makes a frame or a list of frames from a Builder


CASES = []


def case(name: str, linux, *steps: Callable[[Builder], object], fast=False, only=None):
    for version, expected in zip((4, 6), linux if isinstance(linux, tuple) else (linux, linux)):
        if only in (None, version):
            CASES.append(Case(f"ipv{version} {name}", version, expected, fast, steps))


def forwarded(name, *steps, port="sink", only=None):
    case(name, port, *steps, fast=True, only=only)


def with_tos(frame, tos):
    before, frame.tos = frame.tos, frame.tos | tos
    try:
        return frame()
    finally:
        frame.tos = before


def with_header_checksum(frame, wanted, written=None):
    """A sound IPv4 packet whose ID is chosen to give the header this checksum."""
    port, data = frame()
    header = bytearray(data[14:34])
    header[4:6], header[10:12] = b"\0\0", struct.pack("!H", wanted)
    header[4:6] = struct.pack("!H", checksum(bytes(header)))
    header[10:12] = struct.pack("!H", wanted if written is None else written)
    return Frame(port, data[:14] + header + data[34:])


def with_pseudo_header_sum(frame, protocol):
    """In its checksum field, as a sender that offloads leaves it. This one claims no offload."""
    source, destination = frame.on_link("source", 2), frame.to("gateway")
    pseudo = source + destination + struct.pack("!HH", protocol, 100 - frame.header_size)
    return frame(destination, src=source, protocol=protocol, size=100,
                 l4_checksum=lambda _: checksum(pseudo) ^ 0xffff)


# Plain forwarding, by every kind of route.
forwarded("to a neighbour", lambda f: f(f.on_link("sink", 2)))
forwarded("from a neighbour", lambda f: f(src=f.on_link("source", 2)))
for route in ("gateway", "link-local", "ipv6 gateway", "onlink", "nexthop object", "hoplimit",
              "metric", "mtu", "locked mtu"):
    forwarded(f"route {route}", lambda f, route=route: [f(f.to(route, n)) for n in range(8)])
for route in ("nexthop group", "multipath"):
    case(f"route {route}", "sink", lambda f, route=route: [f(f.to(route, n)) for n in range(32)])
forwarded("one link-local next hop on two links", lambda f: f(f.to("same link-local elsewhere")),
          port="side")
forwarded("default route", lambda f: f(f.either("192.168.77.1", "fd77::1")), port="side")
forwarded("host route inside a blackhole", lambda f: f(f.to("gateway", 250)), port="side")
forwarded("from the second ingress", lambda f: f(port="side"))
forwarded("from one ingress to the other", lambda f: f(f.to("back"), port="side"), port="source")
case("from an interface that is no ingress", "source", lambda f: f(f.to("back"), port="sink"))
forwarded("protocols", lambda f: [f(protocol=p) for p in (f.icmp, TCP, ESP, SCTP, 255)])
forwarded("tunnels in transit",
          lambda f: [f(protocol=4), f(protocol=41), f(protocol=47), f(ports=(4000, 4789))])
forwarded("ecn", lambda f: [with_tos(f, ecn) for ecn in range(4)])
forwarded("dscp that once selected routes", lambda f: [with_tos(f, tos) for tos in (0x08, 0x10)])
forwarded("flow label", lambda f: f(flow_label=0xabcde), only=6)
case("header without payload", "sink", lambda f: f(size=0, protocol=NO_NEXT_HEADER))
forwarded("cut transport header", lambda f: [
    f(size=f.header_size + n, protocol=p) for n in range(1, 8) for p in (TCP, UDP)])
forwarded("corrupt transport checksum",
          lambda f: [f(protocol=p, l4_checksum=lambda right: right ^ 0x0180)
                     for p in (UDP, TCP, f.icmp)])
forwarded("corrupt checksum that looks unfinished",
          lambda f: [with_pseudo_header_sum(f, protocol) for protocol in (UDP, TCP)])
forwarded("transport checksum 0 or ffff", lambda f: [
    f(protocol=p, l4_checksum=lambda _: value) for p in (UDP, TCP) for value in (0, 0xffff)])

# Routes that forward nothing.
case("blackhole", NOTHING, lambda f: [f(f.to("blackhole")), f(f.to("gateway", 249))])
case("blackhole nexthop", NOTHING, lambda f: f(f.to("blackhole nexthop")))
case("unreachable", ("source 3/1", "source 1/0"), lambda f: f(f.to("unreachable")))
case("prohibit", ("source 3/13", "source 1/1"), lambda f: f(f.to("prohibit")))
case("no route", ("source 3/0", "source 1/0"), lambda f: f(f.to("throw")))
case("no route from the second ingress", ("side 3/0", "side 1/0"),
     lambda f: f(f.to("throw"), port="side"))
case("no route with padding", ("source 3/0", "source 1/0"),
     lambda f: f(f.to("throw"), size=50, padding=20))
case("no error about an error", NOTHING, lambda f: f(
    f.to("prohibit"), protocol=f.icmp, body=bytes([3, 0]) + bytes(6)))

# TTL.
for ttl in (0, 1):
    case(f"ttl {ttl}", EXPIRED, lambda f, ttl=ttl: f(ttl=ttl))
forwarded("ttl 2", lambda f: f(ttl=2))
forwarded("ttl 255", lambda f: f(ttl=255))
case("ttl 1 and too big", EXPIRED, lambda f: f(f.to("side"), ttl=1, size=1500, fragment=DF))
case("ttl 1 into a blackhole", NOTHING, lambda f: f(f.to("blackhole"), ttl=1))
forwarded("checksums that wrap with the ttl", lambda f: [
    with_header_checksum(f, value) for value in (0, 1, 0xfefe, 0xfeff, 0xff00, 0xfffe)], only=4)
forwarded("checksum ffff in place of 0", lambda f: with_header_checksum(f, 0, 0xffff), only=4)

# Sizes.
forwarded("as big as the link mtu", lambda f: f(f.to("side"), size=SIDE_MTU, fragment=DF),
          port="side")
forwarded("full size", lambda f: f(size=1500, fragment=DF))
case("above the link mtu with df", TOO_BIG,
     lambda f: f(f.to("side"), size=SIDE_MTU + 1, fragment=DF))
case("above the link mtu", "side", lambda f: f(f.to("side"), size=SIDE_MTU + 1), only=4)
case("above both links' mtu", ("sink, source 3/4", TOO_BIG[1]),
     lambda f: [f(size=1504, fragment=DF), f(size=1504)])
case("above the ingress mtu", "sink", lambda f: f(port="side", size=SIDE_MTU + 4, fragment=DF))
for route in ("mtu", "locked mtu"):
    forwarded(f"as big as the route's {route}",
              lambda f, route=route: f(f.to(route), size=ROUTE_MTU, fragment=DF))
    case(f"above the route's {route} with df", TOO_BIG if route == "locked mtu" else VARIES,
         lambda f, route=route: f(f.to(route), size=ROUTE_MTU + 1, fragment=DF))
    case(f"above the route's {route}", "sink",
         lambda f, route=route: f(f.to(route), size=1500), only=4)
case("between the link's mtu and the route's", VARIES, lambda f: [
    f(f.to("mtu above the link's"), size=size, fragment=flags)
    for size in (SIDE_MTU + 1, 1450, 1451) for flags in (0, DF)])
forwarded("padding", lambda f: [f(size=f.header_size + 8, padding=n) for n in (1, 18, 1000)])
forwarded("padding beyond the mtu",
          lambda f: f(f.to("side"), size=SIDE_MTU, fragment=DF, padding=50), port="side")

# Fragments.
forwarded("fragments", lambda f: [f(fragment=word, size=116) for word in (MF, MF | 12, 24, 0x1fff)])
forwarded("odd flags", lambda f: [f(fragment=word) for word in (0x8000, DF | MF, DF | 1)], only=4)
case("fragment above the mtu", ("side", TOO_BIG[1]),
     lambda f: [f(f.to("side"), fragment=word, size=1500) for word in (MF, MF | 185, 370)])
case("later fragment with ttl 1", (NOTHING, EXPIRED[1]), lambda f: f(fragment=12, ttl=1))

# Broken headers.
case("wrong version", NOTHING, lambda f: [f(version=n) for n in range(16) if n != f.version])
case("other family's ethertype", NOTHING, lambda f: f(ethertype=ETHERTYPES[10 - f.version]))
case("other ethertypes", NOTHING, lambda f: [f(ethertype=n) for n in (100, 0x8847, 0x8864, 0x88b5)])
case("cut header", NOTHING, lambda f: [f(cut=n) for n in range(f.header_size)])
case("cut payload", NOTHING, lambda f: [f(cut=f.header_size), f(cut=99), f(length=0xffff)])
case("length within the header", NOTHING, lambda f: [f(length=n) for n in (0, 1, 19)], only=4)
case("length that leaves no payload", "sink", lambda f: f(length=20 if f.version == 4 else 0))
case("header length below 5", NOTHING, lambda f: [f(ihl=n) for n in range(5)], only=4)
case("header longer than the packet", NOTHING, lambda f: f(ihl=15, size=40), only=4)
case("wrong header checksum", NOTHING, lambda f: [
    f(header_checksum=lambda right: right ^ 1 << bit, ttl=ttl)
    for bit in range(16) for ttl in (1, 32)], only=4)

# IPv4 options.
for name, linux, options in (
        ("no-operation", "sink", b"\1\1\1\0"),
        ("record route", "sink", b"\7\7\4" + bytes(5)),
        ("full timestamp", "sink", b"\x44\x08\x09\0" + bytes(4)),
        ("router alert", "sink", b"\x94\4\0\0"),
        ("unknown", "sink", b"\x9e\4\0\0"),
        ("40 bytes", "sink", b"\1" * 40),
        ("bad length", "source 12/0", b"\7\x20\4\0"),
        ("loose source route", VARIES, b"\x83\7\4\x0a\0\2\2\0"),
        ("strict source route", VARIES, b"\x89\7\4\x0a\0\2\2\0")):
    case(f"option {name}", linux, lambda f, options=options: f(options=options), only=4)
case("options in fragments to be made", "side",
     lambda f: f(f.to("side"), size=1500, options=b"\7\7\4" + bytes(5) + b"\x94\4\0\0"), only=4)

# IPv6 extension headers. A router reads only hop-by-hop options, and only in first place.
OPTIONS = (DESTINATION_OPTIONS, PADDING_OPTION)
for name, extensions in (
        ("destination options", [OPTIONS]),
        ("unknown destination option", [(DESTINATION_OPTIONS, b"\x9e\4" + bytes(4))]),
        ("routing type 0", [(ROUTING, b"\0\1" + bytes(4) + packed("fd00:2::2"))]),
        ("segment routing", [(ROUTING, b"\4\0" + bytes(4) + packed("fd00:100::1"))]),
        ("atomic fragment", [(FRAGMENT, bytes(6))]),
        ("authentication", [(AH, bytes(22))]),
        ("chain", [OPTIONS, (ROUTING, b"\4" + bytes(21)), (FRAGMENT, bytes(6)), OPTIONS])):
    forwarded(name, lambda f, chain=extensions: f(extensions=chain, size=200), only=6)
for name, linux, extensions in (
        ("long chain", "sink", [OPTIONS] * 40),
        ("hop-by-hop in second place", "sink", [OPTIONS, (HOP_BY_HOP, b"\x9e\4" + bytes(4))]),
        ("hop-by-hop padding", "sink", [(HOP_BY_HOP, PADDING_OPTION)]),
        ("hop-by-hop padding not zero", NOTHING, [(HOP_BY_HOP, b"\1\4\0\0\0\1")]),
        ("hop-by-hop padding too long", NOTHING, [(HOP_BY_HOP, b"\1\x0c" + bytes(12))]),
        ("hop-by-hop router alert", "sink", [(HOP_BY_HOP, b"\5\2\0\1\1\0")]),
        ("hop-by-hop option to skip", "sink", [(HOP_BY_HOP, b"\x1e\4" + bytes(4))]),
        ("hop-by-hop option to discard", NOTHING, [(HOP_BY_HOP, b"\x5e\4" + bytes(4))]),
        ("hop-by-hop option to report", "source 4/2", [(HOP_BY_HOP, b"\x9e\4" + bytes(4))]),
        ("hop-by-hop option too long", NOTHING, [(HOP_BY_HOP, b"\x1e\x20" + bytes(4))]),
        ("hop-by-hop jumbo option", "source 4/0", [(HOP_BY_HOP, b"\xc2\4\0\1\0\0")])):
    case(name, linux, lambda f, chain=extensions: f(extensions=chain, size=400), only=6)
case("hop-by-hop with length 0", VARIES,
     lambda f: f(extensions=[(HOP_BY_HOP, PADDING_OPTION)], length=0), only=6)
case("cut hop-by-hop", NOTHING, lambda f: f(protocol=HOP_BY_HOP, size=44), only=6)
case("cut extension header", "sink", lambda f: [
    f(protocol=p, size=size) for p in (DESTINATION_OPTIONS, ROUTING, FRAGMENT, AH)
    for size in (40, 41, 48)], only=6)

# Addresses: each as a source, and as a destination.
ADDRESSES = (
    ("0.0.0.0", NOTHING, NOTHING), ("0.1.2.3", "sink", "side"), ("127.0.0.1", NOTHING, NOTHING),
    ("127.9.9.9", NOTHING, NOTHING), ("169.254.1.1", "sink", "side"),
    ("224.0.0.5", NOTHING, NOTHING), ("239.1.1.1", NOTHING, NOTHING),
    ("240.0.0.1", "sink", "side"), ("255.255.255.255", NOTHING, NOTHING),
    ("10.0.1.255", NOTHING, NOTHING), ("10.0.2.255", NOTHING, NOTHING),
    ("::", NOTHING, VARIES), ("::1", NOTHING, NOTHING), ("::2", "sink", "side"),
    ("::ffff:10.0.2.2", "sink", "side"), ("fe80::2", "source 1/2", VARIES),
    ("febf::2", VARIES, VARIES), ("fec0::2", "sink", "side"), ("ff00::1", NOTHING, NOTHING),
    ("ff01::1", NOTHING, NOTHING), ("ff02::5", NOTHING, NOTHING), ("ff0e::1", NOTHING, NOTHING))
for address, as_source, as_destination in ADDRESSES:
    family = 6 if ":" in address else 4
    case(f"from {address}", as_source, lambda f, a=address: f(src=packed(a)), only=family)
    case(f"to {address}", as_destination, lambda f, a=address: f(packed(a)), only=family)
case("from the router's own addresses", (NOTHING, "sink"), lambda f: [
    f(src=address) for address in (f.on_link("source", 1), f.on_link("sink", 1),
                                   f.either("192.168.0.1", "fd00:ff::1"))])
case("from an anyip address", (NOTHING, "sink"), lambda f: f(src=f.to("anyip")))
case("from its own destination", "sink", lambda f: f(src=f.to("gateway")))
for route in ("gateway", "side", "two-way", "blackhole", "unreachable", "throw"):  # for rp_filter
    case(f"from behind route {route}", "sink", lambda f, route=route: f(src=f.to(route, 9)))
case("from behind the default route", "sink", lambda f: [
    f(src=f.either("192.168.77.1", "fd77::1"), port=port) for port in ("source", "side")])

# The router as a host.
for name, address in (("ingress", lambda f: f.on_link("source", 1)),
                      ("egress", lambda f: f.on_link("sink", 1)),
                      ("loopback", lambda f: f.either("192.168.0.1", "fd00:ff::1")),
                      ("anyip", lambda f: f.to("anyip"))):
    case(f"ping to the {name} address", ECHO_REPLY,
         lambda f, address=address: [f(address(f), protocol=f.icmp, ttl=n) for n in (1, 32)])
    case(f"udp to the {name} address", ("source 3/3", "source 1/4"),
         lambda f, address=address: f(address(f)))
case("ping to the subnet-router anycast address", ECHO_REPLY,
     lambda f: f(packed("fd00:2::"), protocol=ICMPV6), only=6)
case("arp", "source arp", lambda f: arp("source", 1, 2), only=4)
case("neighbour solicitation in transit", "sink",
     lambda f: f(protocol=ICMPV6, body=b"\x87" + bytes(7) + f.to("gateway"), size=64), only=6)

# The link layer.
for name, dmac in (("foreign", b"\2\0\0\0\1\x77"), ("the egress's", mac("sink", 1)),
                   ("nearly our", b"\6" + mac("source", 1)[1:]), ("broadcast", BROADCAST),
                   ("multicast", b"\1\0\x5e\0\0\1"), ("zero", bytes(6))):
    case(f"to {name} mac", NOTHING, lambda f, dmac=dmac: [f(dmac=dmac), f(dmac=dmac, ttl=1)])
forwarded("odd source macs", lambda f: [f(smac=m) for m in (bytes(6), BROADCAST, mac("source", 1))])
forwarded("untagged through the offload port", lambda f: f(port="offload"))
for port, place in (("source", "in the frame"), ("offload", "offloaded")):
    for name, linux, tags in (("unknown vlan", NOTHING, [(DOT1Q, 7)]),
                              ("unknown vlan with priority", NOTHING, [(DOT1Q, 0xa007)]),
                              ("vlan 4095", NOTHING, [(DOT1Q, 0xfff)]),
                              ("unknown service vlan", NOTHING, [(DOT1AD, 7)]),
                              ("two tags", NOTHING, [(DOT1AD, 7), (DOT1Q, 8)]),
                              ("vlan on a priority tag", NOTHING, [(DOT1Q, 7), (DOT1Q, 0)]),
                              ("priority tag", "sink", [(DOT1Q, 0xa000)]),
                              ("empty tag", "sink", [(DOT1Q, 0)]),
                              ("service priority tag", "sink", [(DOT1AD, 0x2000)]),
                              ("two priority tags", "sink", [(DOT1Q, 0), (DOT1Q, 0xa000)]),
                              ("priority tag on a vlan", NOTHING, [(DOT1Q, 0), (DOT1Q, 7)])):
        case(f"{name} {place}", linux, lambda f, port=port, tags=tags: f(port=port, tags=tags))
    case(f"priority tag {place} without a route", ("source 3/0", "source 1/0"),
         lambda f, port=port: f(f.to("throw"), port=port, tags=[(DOT1Q, 0xa000)]))
case("cut tag", NOTHING, lambda f: [ethernet("source", DOT1Q, bytes(n)) for n in range(4)], only=4)


# Back out of the ingress. Only a neighbour is told of the better way.
def from_neighbour(frame, **changes):
    host = frame.fresh_host()
    route = "back" if frame.version == 4 else "back by link-local"  # RFC 4861, 8.2
    return frame(frame.to(route, host), src=frame.on_link("source", host), **changes)


case("back out of the ingress", "source", lambda f: f(f.to("back")))
case("redirect", ("source, source 5/1", "source, source 137/0"), from_neighbour)
case("redirect with ttl 1", EXPIRED, lambda f: from_neighbour(f, ttl=1))
case("redirect to a neighbour", ("source, source 5/1", "source, source 137/0"), lambda f: f(
    f.on_link("source", f.fresh_host()), src=f.on_link("source", f.fresh_host())))
case("back out of the ingress from a link-local address", "source",
     lambda f: f(f.to("back", f.fresh_host()), src=packed("fe80::2")), only=6)


# A neighbour that has to be asked for. Each class has its own, so that both have to wait.
def newcomer(frame):
    return 50 + (frame.tos > 0)


def introduction(frame):
    if frame.version == 4:
        return arp("sink", 2, newcomer(frame))
    address = frame.on_link("sink", newcomer(frame))
    return frame(frame.on_link("sink", 1), src=address, port="sink", ttl=255, protocol=ICMPV6,
                 size=72, body=b"\x88\0\0\0\x60\0\0\0" + address + b"\2\1" + mac("sink", 2))


def to_newcomer(frame):
    return [frame(frame.on_link("sink", newcomer(frame))) for _ in range(3)]


case("unresolved neighbour", ("sink, sink arp", "sink, sink 135/0"),
     to_newcomer, introduction, to_newcomer)
