"""Traffic between the lab's hosts. Each function fails unless all of it arrives intact."""

import random
import socket
import struct
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

from lab import wait_for

# From <linux/if_ether.h> and <linux/if_packet.h>.
ETH_P_ALL = 3
SOL_PACKET, PACKET_AUXDATA, TP_STATUS_VLAN_VALID = 263, 8, 1 << 4

SO_RCVBUFFORCE = 33
TRAFFIC_CLASS = {socket.AF_INET: (socket.IPPROTO_IP, socket.IP_TOS),
                 socket.AF_INET6: (socket.IPPROTO_IPV6, socket.IPV6_TCLASS)}

PROBE_PORT = 7000
EF, CS5 = 0xb8, 0xa0  # as the TOS byte


def _family(address):
    return socket.AF_INET6 if ":" in address else socket.AF_INET


def _bind(opened, port):
    """To the address of `port`, if there is one."""
    if port:
        opened.bind((port.ipv6 if opened.family == socket.AF_INET6 else port.ipv4, 0))


def ping(host, address, count=1, *options):
    """Each request waits for the reply to the one before. Returns ping's output."""
    output = host.run("ping", "-nA", "-c", count, "-W", 5, *options, address).stdout
    assert f" {count} received" in output, output
    return output


def udp_echo(client, server, address, rounds=1, size=100, window=1, timeout=10, source=None):
    """`window` datagrams go to the server and come back, `rounds` times."""
    payloads = random.Random(size)
    with client.socket(_family(address)) as near, server.socket(_family(address)) as far:
        near.settimeout(timeout)
        far.settimeout(timeout)
        far.bind((address, 0))
        _bind(near, source)
        for _ in range(rounds):
            sent = [payloads.randbytes(size) for _ in range(window)]
            for payload in sent:
                near.sendto(payload, far.getsockname())
            for _ in sent:
                far.sendto(*far.recvfrom(size + 1))
            assert sorted(near.recv(size + 1) for _ in sent) == sorted(sent)


def echo_both_families(lab):
    for address in (lab.sink_port.ipv4, lab.sink_port.ipv6):
        udp_echo(lab.source, lab.sink, address, timeout=1)


def wait_for_links(lab):
    """Intel's NICs reset theirs when a program comes or goes, and tell of it late."""
    def are_back():
        try:
            echo_both_families(lab)
        except OSError:
            return False
        return all("state UP" in lab.router.ip(f"link show {name}") for name in ("eth0", "eth1"))

    wait_for(are_back, "the links to carry packets", timeout=30)


def udp_sizes(source, destination, family, sizes, tos=0, flows=8, window=32):
    """A datagram of each size goes from one port to the other, spread over several flows."""
    address = getattr(destination, family)
    content = random.Random(1).randbytes(max(sizes) + 256)
    with ExitStack() as stack:
        far = stack.enter_context(destination.host.socket(_family(address)))
        far.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 1 << 22)
        far.bind((address, 0))
        senders = [stack.enter_context(source.host.socket(far.family)) for _ in range(flows)]
        for near in senders:
            near.setsockopt(*TRAFFIC_CLASS[far.family], tos)
            _bind(near, source)
            near.connect(far.getsockname())
        for first in range(0, len(sizes), window):
            due = {size: content[size % 256:][:size] for size in sizes[first:first + window]}
            for size, payload in due.items():
                senders[size % flows].send(payload)
            try:
                while due:
                    payload = far.recv(len(content))
                    assert due.pop(len(payload), None) == payload, f"{len(payload)} bytes are wrong"
            except TimeoutError:
                raise AssertionError(f"lost, by their payloads' sizes: {list(due)}") from None


def tcp_both_ways(client, server, address, size, source=None):
    data = random.Random(size).randbytes(size)
    with client.socket(_family(address), socket.SOCK_STREAM) as near, \
            server.socket(_family(address), socket.SOCK_STREAM) as listener:
        listener.bind((address, 0))
        listener.listen()
        _bind(near, source)
        near.connect(listener.getsockname())
        with listener.accept()[0] as far, ThreadPoolExecutor(1) as pool:
            far.settimeout(10)
            for sender, receiver in ((near, far), (far, near)):
                sending = pool.submit(sender.sendall, data)
                with receiver.makefile("rb") as stream:
                    is_intact = stream.read(size) == data
                sending.result()
                assert is_intact


def raw_socket(port):
    """Sends whole frames out of the port, and sees all that arrive there."""
    opened = port.host.socket(socket.AF_PACKET, socket.SOCK_RAW)
    opened.bind((port.name, ETH_P_ALL))
    opened.setsockopt(SOL_PACKET, PACKET_AUXDATA, 1)
    return opened


def receive_tag(raw, mark):
    """The VLAN id and priority of the next arriving frame with `mark` in it; None if untagged."""
    while True:
        frame, extras, _, (_, _, direction, _, _) = raw.recvmsg(2000, 100)
        if mark in frame and direction != socket.PACKET_OUTGOING:
            flags, *_, tag, _ = struct.unpack("3I4H", extras[0][2])
            return (tag & 0xfff, tag >> 13) if flags & TP_STATUS_VLAN_VALID else None


def udp_frame(lab, payload, tags=(), source=None, destination=None):
    """From the source to the sink's PROBE_PORT. A tag is (EtherType, VLAN id, priority)."""
    addresses = socket.inet_aton(source or lab.source_port.ipv4) + \
        socket.inet_aton(destination or lab.sink_port.ipv4)
    udp = struct.pack("!4H", PROBE_PORT, PROBE_PORT, 8 + len(payload), 0) + payload
    start = struct.pack("!BBHIBB", 0x45, 0, 20 + len(udp), 0, 64, socket.IPPROTO_UDP)
    checksum = -sum(struct.unpack("!9H", start + addresses)) % 0xffff
    macs = bytes.fromhex((lab.ingress.mac + lab.source_port.mac).replace(":", ""))
    tagging = b"".join(struct.pack("!HH", kind, priority << 13 | vlan)
                       for kind, vlan, priority in tags)
    return macs + tagging + b"\x08\x00" + start + struct.pack("!H", checksum) + addresses + udp


def probe_socket(lab):
    """Receives the payloads of udp_frame()."""
    opened = lab.sink.socket()
    opened.bind((lab.sink_port.ipv4, PROBE_PORT))
    return opened
