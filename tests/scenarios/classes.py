"""Routers whose classes have further keys, and hand-made packets to send through them."""

import select
import signal
import socket
from contextlib import contextmanager
from pathlib import Path

from lab import wait_for

SO_RCVBUFFORCE = 33
EF = 46 << 2


def rules(tmp_path, be="", rt=""):
    """The router's arguments for two classes, as in rules(tmp_path, rt="path: xdp")."""
    path = tmp_path / "rules.yaml"
    path.write_text(f"classes:\n  - {{name: be, {be}}}\n"
                    f"  - {{name: rt, match: [dscp: EF], {rt}}}\n")
    return "--iface", "eth0", "--rules", path


@contextmanager
def standing_still(router):
    """Packets gather in the rings meanwhile. Be quick: after 50 ms the kernel takes the rest."""
    def is_stopped():
        return all((task / "stat").read_text().rpartition(")")[2].split()[0] == "T"
                   for task in Path(f"/proc/{router.pid}/task").iterdir())

    router.process.send_signal(signal.SIGSTOP)
    try:
        wait_for(is_stopped, "the router to stop")
        yield
    finally:
        router.process.send_signal(signal.SIGCONT)


class Datagrams:
    """UDP from the source to the sink, whose kernel checks every checksum. Close it."""

    def __init__(self, lab, family="ipv4"):
        self._address = getattr(lab.sink_port, family), 7000
        kind, self._level, self._tos, report = {
            "ipv4": (socket.AF_INET, socket.IPPROTO_IP, socket.IP_TOS, socket.IP_RECVTOS),
            "ipv6": (socket.AF_INET6, socket.IPPROTO_IPV6, socket.IPV6_TCLASS,
                     socket.IPV6_RECVTCLASS)}[family]
        self._sender, self._listener = lab.source.socket(kind), lab.sink.socket(kind)
        self._listener.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 1 << 24)
        self._listener.setsockopt(self._level, report, 1)
        self._listener.bind(self._address)

    def close(self):
        self._sender.close()
        self._listener.close()

    def send(self, tos, count=1, size=100):
        self._sender.setsockopt(self._level, self._tos, tos)
        for _ in range(count):
            self._sender.sendto(bytes(size), self._address)

    def receive(self, count):
        """The TOS byte of each of the next datagrams."""
        tos = [self._listener.recvmsg(1, 64)[1][0][2] for _ in range(count)]
        return [max(each) for each in tos]  # one byte for IPv4, an int for IPv6

    def drain(self):
        """The same, for all that have arrived."""
        arrived = []
        while select.select([self._listener], [], [], 0)[0]:
            arrived += self.receive(1)
        return arrived
