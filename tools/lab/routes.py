"""The kernel's own route look-ups, in the words of `route get`. No packet is sent."""

import json
import socket
import struct
from functools import cache
from typing import Iterator, Sequence

from .host import Host

# <linux/netlink.h> and <linux/rtnetlink.h>
NLM_F_REQUEST = 1
RTM_NEWROUTE, RTM_GETROUTE = 24, 26
RTM_F_FIB_MATCH = 0x2000
RTN_UNICAST = 1
RTNH_F_DEAD = 1
RTA_DST, RTA_OIF, RTA_GATEWAY, RTA_MULTIPATH, RTA_VIA, RTA_NH_ID = 1, 4, 5, 9, 18, 30
MESSAGE = struct.Struct("=IHHII")
ROUTE = struct.Struct("=8BI")
ATTRIBUTE = struct.Struct("=HH")
HOP = struct.Struct("=HBBi")

BATCH = 64  # requests whose answers fit a socket's default buffer


def _request(address: str) -> bytes:
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    packed = socket.inet_pton(family, address)
    body = (ROUTE.pack(family, 8 * len(packed), 0, 0, 0, 0, 0, 0, RTM_F_FIB_MATCH)
            + ATTRIBUTE.pack(ATTRIBUTE.size + len(packed), RTA_DST) + packed)
    return MESSAGE.pack(MESSAGE.size + len(body), RTM_GETROUTE, NLM_F_REQUEST, 0, 0) + body


def _attributes(data: bytes) -> dict[int, bytes]:
    found = {}
    while data:
        length, kind = ATTRIBUTE.unpack_from(data)
        found[kind] = data[ATTRIBUTE.size:length]
        data = data[(length + 3) & ~3:]
    return found


@cache
def _format_address(packed: bytes) -> str:
    return socket.inet_ntop(socket.AF_INET if len(packed) == 4 else socket.AF_INET6, packed)


class _Reader:
    """Turns answers into text, with the interfaces and nexthop objects of one moment."""

    def __init__(self, host: Host) -> None:
        with host.entered():
            self._names = dict(socket.if_nameindex())
        listing = json.loads(host.run("ip", "-json", "nexthop").stdout or "[]")
        self._nexthops = {each["id"]: each for each in listing}

    def answer(self, message: bytes) -> str:
        if MESSAGE.unpack_from(message)[1] != RTM_NEWROUTE:
            return "kernel"
        *_, kind, _ = ROUTE.unpack_from(message, MESSAGE.size)
        if kind != RTN_UNICAST:
            return "kernel"
        return " ".join(self._hops(_attributes(message[MESSAGE.size + ROUTE.size:]))) or "kernel"

    def _hops(self, route: dict[int, bytes]) -> Iterator[str]:
        if RTA_NH_ID in route:
            yield from self._object_hops(struct.unpack("=I", route[RTA_NH_ID])[0])
        elif RTA_MULTIPATH in route:
            data = route[RTA_MULTIPATH]
            while data:
                length, flags, _, ifindex = HOP.unpack_from(data)
                if not flags & RTNH_F_DEAD:
                    yield self._hop(ifindex, _attributes(data[HOP.size:length]))
                data = data[length:]
        else:
            yield self._hop(struct.unpack("=i", route[RTA_OIF])[0], route)

    def _hop(self, ifindex: int, attributes: dict[int, bytes]) -> str:
        gateway = attributes.get(RTA_GATEWAY) or attributes.get(RTA_VIA, b"")[2:]
        via = f"via {_format_address(gateway)} " if gateway else ""
        return f"{via}dev {self._names[ifindex]}"

    def _object_hops(self, number: int) -> Iterator[str]:
        nexthop = self._nexthops[number]
        for member in nexthop.get("group", ()):
            yield from self._object_hops(member["id"])
        if "dev" in nexthop:
            via = f"via {nexthop['gateway']} " if "gateway" in nexthop else ""
            yield f"{via}dev {nexthop['dev']}"


def kernel_routes(host: Host, addresses: Sequence[str]) -> list[str]:
    """For each address "via GW dev IF ..." or "dev IF"; "kernel" if it is local or refused."""
    reader = _Reader(host)
    answers = []
    with host.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE) as netlink:
        netlink.settimeout(None)
        for start in range(0, len(addresses), BATCH):
            batch = addresses[start:start + BATCH]
            netlink.send(b"".join(map(_request, batch)))
            answers += [reader.answer(netlink.recv(8192, socket.MSG_DONTWAIT)) for _ in batch]
    return answers
