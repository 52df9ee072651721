"""A TAP as the ingress, written to as a virtual machine's monitor does."""

import fcntl
import socket
import struct

import pytest
from differential.frames import checksum

from .observe import counting

TUNSETIFF, IFF_TAP, IFF_NO_PI, IFF_VNET_HDR = 0x400454ca, 2, 0x1000, 0x4000
NEEDS_CSUM, GSO_UDP_L4 = 1, 5
MAC = "02:00:00:00:09:01"


def open_tap(lab, flags):
    with lab.router.entered():
        tap = lab.keep(open("/dev/net/tun", "r+b", buffering=0))
    fcntl.ioctl(tap, TUNSETIFF, struct.pack("16sH22x", b"tap0", IFF_TAP | IFF_NO_PI | flags))
    lab.router.ip(f"link set tap0 address {MAC} up", "address add 10.0.9.1/24 dev tap0")
    lab.pin_neighbours()
    return tap


def frame(size, unfinished):
    addresses = socket.inet_aton("10.0.9.2") + socket.inet_aton("10.0.2.2")
    header = struct.pack("!BBHIBB", 0x45, 0, 28 + size, 0, 64, 17)
    pseudo = checksum(addresses + struct.pack("!HH", 17, 8 + size)) ^ 0xffff
    return (bytes.fromhex(MAC.replace(":", "") + "020000000902" "0800") + header
            + struct.pack("!H", checksum(header + addresses)) + addresses
            + struct.pack("!4H", 1, 7000, 8 + size, pseudo * unfinished) + bytes(size))


@pytest.mark.parametrize("mode, by_socket", [("native", 0), ("skb", 1)])
def test_what_its_writer_leaves_undone_is_done(lab, start, mode, by_socket):
    tap = open_tap(lab, IFF_VNET_HDR)
    router = start("--iface", "tap0", "--xdp-mode", mode)
    with lab.sink.socket() as far, counting(router) as counts:
        far.bind(("", 7000))
        tap.write(struct.pack("BBHHHH", NEEDS_CSUM, 0, 0, 0, 34, 6) + frame(100, True))
        assert len(far.recv(2000)) == 100
        try:
            tap.write(struct.pack("BBHHHH", NEEDS_CSUM, GSO_UDP_L4, 42, 172, 34, 6)
                      + frame(4 * 172, True))
        except OSError:
            pytest.skip("a TAP takes UDP segments since Linux 6.2")
        assert [len(far.recv(2000)) for _ in range(4)] == [172] * 4
    assert (counts.forwarded, router.status()["to_kernel"]["offload"]) == (by_socket, 2 - by_socket)


def test_without_offloads_it_has_the_sockets(lab, start):
    tap = open_tap(lab, 0)
    router = start("--iface", "tap0")
    with lab.sink.socket() as far, counting(router) as counts:
        far.bind(("", 7000))
        tap.write(frame(100, False))
        assert len(far.recv(2000)) == 100
    assert (counts.forwarded, counts.by_kernel) == (1, 0)
