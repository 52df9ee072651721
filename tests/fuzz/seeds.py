"""Write a first few inputs for each fuzz target into DIRECTORY/TARGET/."""

import shutil
import socket
import struct
import sys
from pathlib import Path


def attribute(kind, value):
    return struct.pack("HH", 4 + len(value), kind) + value + bytes(-len(value) % 4)


def number(kind, value):
    return attribute(kind, struct.pack("I", value))


def address(kind, text):
    family = socket.AF_INET6 if ":" in text else socket.AF_INET
    return attribute(kind, socket.inet_pton(family, text))


def record(kind, flags, *parts):
    """The format of fuzz_netlink.c."""
    payload = b"".join(parts)
    return bytes((kind, flags, len(payload) // 4)) + payload


def route(kind, flags, prefix, length, *attributes, table=254):
    header = struct.pack("8BI", 10 if ":" in prefix else 2, length, 0, 0, table, 3, 0, 1, 0)
    return record(kind, flags, header, address(1, prefix), *attributes)


def multipath(*gateways):
    hops = [address(5, gateway) for gateway in gateways]
    return attribute(9, b"".join(struct.pack("HBBi", 8 + len(hop), 0, index, index + 1) + hop
                                 for index, hop in enumerate(hops)))


def netlink():
    nexthop = struct.pack("4BI", 2, 0, 0, 0, 0)
    ipv4 = ("10.0.2.0", 25, number(4, 2), address(5, "10.0.2.9"))
    vlan = attribute(1, b"vlan\0") + attribute(2, attribute(1, b"\5\0") + attribute(5, b"\x81\0"))
    yield route(0, 0xC6, *ipv4) + route(0, 0x0C, *ipv4[:2], number(4, 3)) + route(1, 0, *ipv4)
    yield (route(0, 4, "fd00:2::", 64, multipath("fe80::1", "fe80::2"))
           + route(1, 0, "fd00:2::", 64, number(4, 1), address(5, "fe80::1")))
    yield (record(2, 0, nexthop, number(1, 7), number(5, 2), address(6, "10.0.2.9"))
           + record(2, 0, nexthop, number(1, 8), attribute(2, struct.pack("II", 7, 1)))
           + route(0, 0, "10.0.2.0", 24, number(30, 8)) + record(3, 0, nexthop, number(1, 7)))
    yield (route(0, 0, "10.0.0.0", 16, number(4, 1), table=255) + route(0, 0, *ipv4)
           + record(6, 0, struct.pack("B3xiHBB", 2, 2, 2, 0, 0), address(1, "10.0.2.9"),
                    attribute(2, bytes(6))))
    yield (record(4, 0, struct.pack("BxHiII", 0, 1, 2, 0x10041, 0), attribute(3, b"v\0"),
                  attribute(1, bytes(6)), number(4, 1500), number(5, 1), attribute(18, vlan))
           + route(0, 0, *ipv4) + record(10, 0, struct.pack("8BI", 2, 0, 0, 0, 254, 0, 0, 1, 0)))


def forward():
    for first in (0x20, 0x40):
        yield b"\3" + bytes(12) + b"\x08\0\x45" + bytes(8) + b"\x11" + bytes([first] * 46)
        yield b"\3" + bytes(12) + b"\x81\0\0\5\x86\xdd\x60" + bytes(5) + b"\6" + bytes([first] * 70)


def main():
    seeds = {"netlink": netlink(), "forward": forward(), "rules": [],
             "control": [b"status\n", b"route\n1.1.1.1\nfd00::1\n"]}
    for target, inputs in seeds.items():
        directory = Path(sys.argv[1], target)
        directory.mkdir(parents=True, exist_ok=True)
        for index, data in enumerate(inputs):
            (directory / f"seed-{index}").write_bytes(data)
    for example in Path("examples").glob("*.yaml"):
        shutil.copy(example, Path(sys.argv[1], "rules"))


if __name__ == "__main__":
    main()
