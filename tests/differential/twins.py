"""Two copies of the network. Linux alone forwards in one; the other may run the daemon."""

import json
import os
import select
import socket
import struct
import time
from collections import Counter
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass

from lab import Lab, Router, wait_for

from . import network
from .frames import (BEST_EFFORT, REAL_TIME, Builder, Frame, Serials, arp, describe,
                     is_mld_report, kind, without_chance)

# From <linux/if_ether.h>, <linux/if_packet.h> and <asm/socket.h>.
ETH_P_ALL, SOL_PACKET, PACKET_AUXDATA, PACKET_IGNORE_OUTGOING, SO_RCVBUFFORCE = 3, 263, 8, 23, 33
ETH_ZLEN = 60
TP_STATUS_VLAN_VALID = 0x10
AUXDATA = struct.Struct("I12xHH")

WINDOW = 128  # frames in flight: half of a veth's ring, and a quarter of the daemon's
PATIENCE = 10  # seconds that a frame may take
PATIENCE_AFTER_LOSS = 0.1  # the test has failed already, so let it finish soon


def is_solicitation(data):
    return (data[12:14] == b"\x08\x06" and data[20:22] == b"\0\1"
            or data[12:14] == b"\x86\xdd" and data[20] == 58 and data[54] == 135)


class Network:
    """A built lab, and a packet socket on each port."""

    def __init__(self, stack, lab, setting, least_length):
        self.lab = stack.enter_context(lab)
        self._least_length = least_length
        self._sockets = {}
        self.shows_solicitations = True
        for port, (host, device) in network.build(self.lab, setting).items():
            opened = stack.enter_context(host.socket(socket.AF_PACKET, socket.SOCK_RAW))
            opened.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 1 << 24)
            opened.setsockopt(SOL_PACKET, PACKET_AUXDATA, 1)
            opened.setsockopt(SOL_PACKET, PACKET_IGNORE_OUTGOING, 1)
            opened.bind((device, ETH_P_ALL))
            opened.setblocking(False)
            self._sockets[port] = opened

    def send(self, frames):
        for port, data in frames:
            self._sockets[port].send(data.ljust(self._least_length, b"\0"))

    def receive(self, awaited, patience):
        """All that has come out by the time `awaited`, a Counter of frames, is among it."""
        deadline = time.monotonic() + patience
        received = Counter()
        while True:
            is_last_pass = not awaited - received or time.monotonic() > deadline
            for port in self._sockets:
                received.update(self._drain(port))
            if is_last_pass:
                return received
            if awaited - received:
                select.select(self._sockets.values(), [], [], max(deadline - time.monotonic(), 0))

    def _drain(self, port):
        while True:
            try:
                data, ancillary, _, _ = self._sockets[port].recvmsg(1 << 14, 64)
            except BlockingIOError:
                return
            status, tci, tpid = AUXDATA.unpack(ancillary[0][2])
            if status & TP_STATUS_VLAN_VALID:  # the receiving kernel took the tag out
                data = data[:12] + struct.pack("!HH", tpid, tci) + data[12:]
            if not is_mld_report(data) and (self.shows_solicitations or not is_solicitation(data)):
                yield Frame(port, without_chance(data).ljust(self._least_length, b"\0"))

    def kernel_output(self, frames):
        """What the kernel makes of the frames. It works in order, so an ARP reply marks the end."""
        replies = self._send_barriers(frames, sorted({frame.port for frame in frames}))
        received = self.receive(replies, PATIENCE)
        assert not replies - received, "the reference router does not answer ARP"
        return received - replies

    def settle(self):
        """A link that comes up gets its carrier, and with it its queue, a moment later."""
        def is_settled():
            links = json.loads(self.lab.router.run("ip", "-json", "link").stdout)
            return all(("LOWER_UP" in each["flags"]) == (each["operstate"] == "UP")
                       for each in links if each["ifname"].startswith("eth"))

        wait_for(is_settled, "the links to settle")

    def wait_for_links(self):
        def answers():
            with suppress(OSError):
                replies = self._send_barriers([], ("source", "sink"))
                return not replies - self.receive(replies, 1)

        wait_for(answers, "the links to carry packets", timeout=30)

    def _send_barriers(self, frames, ports):
        """Returns the replies that are due."""
        self.send([*frames, *(arp(port, 1, network.BARRIER_HOST) for port in ports)])
        return Counter(self._barrier_reply("source" if port == "offload" else port)
                       for port in ports)

    def _barrier_reply(self, port):
        request = arp(port, 2, network.BARRIER_HOST).data
        reply = request[6:12] + request[:6] + request[12:22] + request[32:] + request[22:32]
        return Frame(port, reply.ljust(self._least_length, b"\0"))


@contextmanager
def _on_one_cpu():
    """The kernel keeps frames in order only while they are sent from one CPU."""
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


@dataclass
class Outcome:
    linux: Counter  # what Linux sent, sentinels apart
    missing: Counter
    extra: Counter

    def report(self):
        """Empty if the two agree."""
        return "\n".join(f"{title} {describe(frame)}"
                         for title, frames in (("only from Linux:", self.missing),
                                               ("only from the router:", self.extra))
                         for frame in list(frames.elements())[:6])


class Twins(ExitStack):
    """`nic_lab` is for the daemon in place of veths. NICs pad frames, so then all are padded."""

    def __init__(self, setting=network.Setting(), nic_lab=None):
        super().__init__()
        self._nic_lab = nic_lab
        self.setting = setting
        self.router = None
        self._serials = Serials()
        self._patience = PATIENCE

    def __enter__(self):
        with ExitStack() as stack:
            least_length = ETH_ZLEN if self._nic_lab else 0
            self.reference = Network(stack, Lab(), self.setting, least_length)
            self.subject = Network(stack, self._nic_lab or Lab(), self.setting, least_length)
            self.push(stack.pop_all())
        return self

    def start_router(self, binary, *arguments):
        """At top priority, since a worker that is kept waiting gives its traffic to the kernel."""
        self.router = self.enter_context(Router(
            self.subject.lab.router, binary, "--iface", network.INGRESSES, *arguments,
            prefix=("nice", "-n", "-20")))

    def give_frames_own_ports(self):
        self._serials.own_ports = True

    def ignore_solicitations(self):
        """Timers send those for a neighbour that has gone, and the two networks' timers differ."""
        self.reference.shows_solicitations = self.subject.shows_solicitations = False

    def expect_loss(self):
        self._patience = PATIENCE_AFTER_LOSS

    def builder(self, version, tos):
        return Builder(version, tos, self._serials)

    def change(self, commands):
        """Run them on both routers, and return once the daemon has had the news."""
        for each in (self.reference, self.subject):
            each.lab.router.run("sh", "-c", commands, check=False)
            each.settle()
        self.router.command("route", "get", "10.0.2.2")

    def compare(self, frames, sentinel_routes=("onlink", "prohibit")):
        """Send up to WINDOW frames through both networks.

        Sentinels follow them through each ring and through the way back to the kernel, so whatever
        the router wrongly sends comes out before the last frame that is waited for.
        """
        assert len(frames) <= WINDOW
        builders = [self.builder(4, tos) for tos in (BEST_EFFORT, REAL_TIME)]
        sentinels = [build(build.to(route), port=port)
                     for port in sorted({frame.port for frame in frames} - {"sink"})
                     for build in builders for route in sentinel_routes]
        with _on_one_cpu():
            linux = self.reference.kernel_output(frames)
            expected = linux + self.reference.kernel_output(sentinels)
            self.subject.send(frames + sentinels)
            actual = self.subject.receive(expected, self._patience)
        if expected - actual:
            self.expect_loss()
        return Outcome(linux, expected - actual, actual - expected)

    @contextmanager
    def counting(self):
        """Yields a Counter that ends up with the packets that "daemon" and "kernel" forwarded.

        Together they must have forwarded as many as Linux alone.
        """
        def read():
            status = self.router.status()
            return Counter(linux=self.reference.lab.router.forwarded(),
                           kernel=self.subject.lab.router.forwarded(),
                           daemon=sum(entry["forwarded"] for entry in status["classes"]))

        def adds_up():
            counts.clear()
            counts.update(read() - before)
            return counts["daemon"] + counts["kernel"] == counts["linux"]

        before, counts = read(), Counter()
        yield counts
        try:
            wait_for(adds_up, timeout=self._patience)
        except TimeoutError:
            self.expect_loss()
            raise AssertionError(f"forwarded packets do not add up: {counts}") from None


def run_case(twins, case):
    """Run it in both classes. Return the differences, and the kinds of frame that Linux sent."""
    reports, kinds = [], set()
    for tos in (BEST_EFFORT, REAL_TIME):
        for step in case.steps:
            frames = step(twins.builder(case.version, tos))
            outcome = twins.compare(frames if isinstance(frames, list) else [frames])
            kinds.update(map(kind, outcome.linux))
            if outcome.report():
                reports.append(f"{case.name}, TOS {tos:#x}:\n{outcome.report()}")
    return "\n".join(reports), ", ".join(sorted(kinds))
