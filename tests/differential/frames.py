"""Builds frames, sound or broken in one chosen way, and describes those that come out."""

import itertools
import struct
from typing import NamedTuple

from .network import NEIGHBOURS, SUBNETS, behind, mac, on_link, packed, remote

HOP_BY_HOP, ICMP, TCP, UDP, ROUTING, FRAGMENT, ESP, AH = 0, 1, 6, 17, 43, 44, 50, 51
ICMPV6, NO_NEXT_HEADER, DESTINATION_OPTIONS, SCTP = 58, 59, 60, 132
ETHERTYPES = {4: 0x0800, 6: 0x86dd}
ARP, DOT1Q, DOT1AD = 0x0806, 0x8100, 0x88a8
DF, MF = 0x4000, 0x2000
BEST_EFFORT, REAL_TIME = 0, 46 << 2  # as TOS bytes
BROADCAST = b"\xff" * 6
OWN_TTL = 64  # of what the router's kernel sends. No test frame leaves with it.
PADDING_OPTION = b"\x01\x04\0\0\0\0"  # fills an IPv6 options header of 8 bytes
FILLER = bytes(range(251)) * 40


class Frame(NamedTuple):
    port: str  # where it goes in, or where it came out
    data: bytes


def checksum(data):
    """RFC 1071. A one's complement sum of 16-bit words is a remainder modulo 65535."""
    return -int.from_bytes(data + b"\0" * (len(data) % 2), "big") % 0xffff


def patched(data, offset, word):
    return data[:offset] + word.to_bytes(2, "big") + data[offset + 2:]


def ethernet(port, ethertype, payload, dmac=None, smac=None, tags=()):
    return Frame(port, (dmac or mac(port, 1)) + (smac or mac(port, 2))
                 + b"".join(struct.pack("!HH", *tag) for tag in tags)
                 + struct.pack("!H", ethertype) + payload)


def arp(port, operation, sender_host):
    """A request for the router's address, or a reply to the router."""
    return ethernet(port, ARP, struct.pack(
        "!HHBBH6s4s6s4s", 1, ETHERTYPES[4], 6, 4, operation, mac(port, 2),
        packed(on_link(4, port, sender_host)), mac(port, 1), packed(on_link(4, port, 1))))


def _transport(protocol, addresses, length, ports, body, l4_checksum):
    if protocol == UDP:
        header, offset = struct.pack("!HHHH", *ports, max(length, 8), 0), 6
    elif protocol == TCP:
        header, offset = struct.pack("!HHIIBBHHH", *ports, 1, 1, 0x50, 0x10, 512, 0, 0), 16
    elif protocol in (ICMP, ICMPV6):
        header, offset = body or struct.pack("!BxxxHH", 8 if protocol == ICMP else 128, *ports), 2
    else:
        return (struct.pack("!HH", *ports) + FILLER)[:length]
    data = header + FILLER[:max(length - len(header), 0)]
    pseudo = b"" if protocol == ICMP else addresses + struct.pack("!HH", protocol, len(data))
    right = checksum(pseudo + data) or 0xffff
    return patched(data, offset, l4_checksum(right) if l4_checksum else right)[:length]


def _chain(extensions, protocol):
    """Each extension is its type and its bytes from the third on. Return the first type too."""
    data = b""
    for kind, rest in reversed(extensions):
        length = (len(rest) + 2) // 4 - 2 if kind == AH else (len(rest) + 2) // 8 - 1
        data, protocol = bytes([protocol, length]) + rest + data, kind
    return protocol, data


class Builder:
    """Frames of one IP version and TOS.

    Each has a source address of its own: Linux limits "unreachable" errors and redirects by peer,
    and a namespace cannot switch that off.
    """

    def __init__(self, version, tos, serials):
        self.version, self.tos, self._serials = version, tos, serials
        self.icmp = ICMP if version == 4 else ICMPV6
        self.header_size = 20 if version == 4 else 40

    def to(self, route, host=1):
        return behind(self.version, route, host)

    def on_link(self, port, host):
        return packed(on_link(self.version, port, host))

    def either(self, ipv4, ipv6):
        return packed(ipv4 if self.version == 4 else ipv6)

    def fresh_host(self):
        """A number from NEIGHBOURS that has not been used."""
        return NEIGHBOURS[next(self._serials.neighbours)]

    def __call__(self, dst=None, *, src=None, port="source", ttl=32, protocol=UDP, size=100,
                 ports=(4000, 5000), fragment=0, options=b"", extensions=(), flow_label=0,
                 body=b"", l4_checksum=None, version=None, ihl=None, length=None,
                 header_checksum=None, padding=0, cut=None, ethertype=None, **link):
        """`size` is the IP packet's; `length` is what its length field claims instead.

        `fragment` is IPv4's word of flags and offset; IPv6 gets the like in a fragment header.
        The checksum arguments are functions of the right value. `link` is for ethernet().
        """
        serial = next(self._serials.frames)
        ports = (1024 + serial, ports[1]) if self._serials.own_ports else ports
        addresses = (src or remote(self.version, port, serial)) + (dst or self.to("gateway"))
        first_nibble = self.version if version is None else version
        if self.version == 6 and fragment & ~DF:
            word = (fragment & 0x1fff) << 3 | bool(fragment & MF)
            extensions = (*extensions, (FRAGMENT, struct.pack("!HI", word, serial)))
        first, between = _chain(extensions, protocol) if self.version == 6 else (protocol, options)
        room = max(size - self.header_size - len(between), 0)
        payload = between + _transport(protocol, addresses, room, ports, body, l4_checksum)
        if self.version == 4:
            words = 5 + len(options) // 4 if ihl is None else ihl
            packet = struct.pack("!BBHHHBBH", first_nibble << 4 | words, self.tos,
                                 20 + len(payload) if length is None else length,
                                 serial & 0xffff, fragment, ttl, protocol, 0) + addresses + payload
            right = checksum(packet[:max(words * 4, 20)])
            packet = patched(packet, 10, header_checksum(right) if header_checksum else right)
        else:
            packet = struct.pack("!IHBB", first_nibble << 28 | self.tos << 20 | flow_label,
                                 len(payload) if length is None else length,
                                 first, ttl) + addresses + payload
        return ethernet(port, ethertype or ETHERTYPES[self.version],
                        (packet + b"\xee" * padding)[:cut], **link)


class Serials:
    """What the builders of one network share, so that none repeats another's addresses."""

    def __init__(self):
        self.frames = itertools.count(1)
        self.neighbours = itertools.count()
        self.own_ports = False  # whether each frame has a source port of its own too


def _ethertype(data):
    return int.from_bytes(data[12:14], "big")


def is_mld_report(data):
    """The router's kernel sends them at random times after a link comes up."""
    return (data[:6] == b"\x33\x33\0\0\0\x16" and data[20:22] == bytes([HOP_BY_HOP, 1])
            and data[62:63] == b"\x8f")


def without_chance(data):
    """Clear the ID that Linux draws for IPv4 packets of its own, if the header is sound."""
    if data[22:23] != bytes([OWN_TTL]) or _ethertype(data) != ETHERTYPES[4]:
        return data
    if checksum(data[14:14 + (data[14] & 15) * 4]):
        return data
    return patched(patched(data, 18, 0), 24, 0)


def kind(frame):
    """ "sink" for a packet forwarded there; "source 11/0" for the router's own ICMP; and so on."""
    port, data = frame
    assert port in SUBNETS
    if _ethertype(data) == ETHERTYPES[4]:
        ttl, protocol, start = data[22], data[23], 14 + (data[14] & 15) * 4
    elif _ethertype(data) == ETHERTYPES[6]:
        ttl, protocol, start = data[21], data[20], 54
    else:
        return f"{port} arp" if _ethertype(data) == ARP else f"{port} {_ethertype(data):#06x}"
    if ttl not in (OWN_TTL, 255):
        return port
    if protocol in (ICMP, ICMPV6) and len(data) > start + 1:
        return f"{port} {data[start]}/{data[start + 1]}"
    return f"{port} protocol {protocol}"


def describe(frame):
    return f"{kind(frame)}, {len(frame.data)} bytes: {frame.data[:110].hex()}"
