"""What people do while a flood is on: calls, queries, fetches and a download, on real sockets."""

import heapq
import math
import os
import random
import select
import selectors
import socket
import statistics
import struct
import time
from collections import Counter, defaultdict
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import Callable, Iterable, Iterator

from lab import Host

CALL_PORT, DNS_PORT, SIP_PORT, WEB_PORT = 5004, 53, 5060, 443
CALL_BYTES, CALL_GAP = 172, 0.02  # G.711 in RTP
LONG_MESSAGE_BYTES = 2000  # two fragments
PAGE_BYTES = 3000
DOWNLOAD_BYTES_PER_SECOND = 100e6 / 8
REQUEST_GAP = 0.01
PATIENCE = 0.1  # for a first try. TCP waits longer before its second
SO_TIMESTAMPNS, SO_MAX_PACING_RATE = 35, 47  # <asm-generic/socket.h>
TCP_CONGESTION = 13  # <linux/tcp.h>
EF = 46
STAMP = struct.Struct("??Q")  # whether it counts, whether it is marked, and when it was sent


@dataclass(frozen=True, order=True)
class CallPacket:
    at: float  # seconds from when counting begins
    call: int
    is_inbound: bool
    size: int = CALL_BYTES
    is_marked: bool = False  # EF. It then counts as "marked", and not as "call"


def generated_calls(calls: int, late: int, lead: float, seconds: float, marked: int = 0
                    ) -> Iterator[CallPacket]:
    """The first calls are marked, and the last begin in the flood. The inside speaks first."""
    draw = random.Random(calls)
    for call in range(calls):
        start = draw.uniform(0, seconds / 2) if call >= calls - late else draw.uniform(
            -lead, CALL_GAP - lead)
        for number in range(int((seconds - start) / CALL_GAP)):
            for is_inbound, phase in (False, 0), (True, draw.uniform(0.4, 0.6)):
                yield CallPacket(start + (number + phase) * CALL_GAP, call, is_inbound,
                                 is_marked=call < marked)


@dataclass(frozen=True)
class Place:
    """The flood comes in with what `outside` sends to `public`."""

    inside: Host
    outside: Host
    public: str  # the inside's address, as the outside sees it
    peer: str  # the outside's
    is_server: bool = False  # all calls come to the inside's CALL_PORT, as players do


class People:
    """One run. All of it happens in the caller's thread, which takes real-time priority for it."""

    def __init__(self, place: Place, dscp: int = 0, only_calls: bool = False) -> None:
        self._place = place
        self._only_calls = only_calls
        self._dscp = dscp
        self._family = socket.AF_INET6 if ":" in place.peer else socket.AF_INET
        self._cleanup = ExitStack()
        self._selector = self._cleanup.enter_context(selectors.EpollSelector())
        self._agenda: list[tuple[float, int, Callable[[], object]]] = []
        self._order = count()
        self._zero = self._seconds = 0.0
        self._tried: Counter[str] = Counter()
        self._delays: defaultdict[str, list[float]] = defaultdict(list)
        self._downloaded = 0

    def run(self, calls: Iterable[CallPacket], lead: float, seconds: float,
            start_flood: Callable[[], object], onset: float = 0) -> dict[str, float]:
        """Counts what is sent in `seconds`. Calls begin `lead` earlier, and the flood `onset`."""
        self._seconds = seconds
        with self._cleanup:
            self._plan_calls(calls)
            if not self._only_calls:
                self._plan_requests(lead)
            self._plan(-onset, start_flood)
            self._cleanup.callback(os.sched_setscheduler, 0, os.SCHED_OTHER, os.sched_param(0))
            os.sched_setscheduler(0, os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, os.sched_param(2))
            self._zero = time.monotonic() + lead
            while (now := self._now()) < seconds + PATIENCE:
                due = self._agenda[0][0] if self._agenda else seconds + PATIENCE
                # epoll's own timeout is in whole milliseconds.
                select.select([self._selector], [], [], max(due - now, 0))
                for key, _ in self._selector.select(0):
                    key.data(key.fileobj)
                if self._agenda and self._now() >= due:
                    heapq.heappop(self._agenda)[2]()
        mbit = math.nan if self._only_calls else self._downloaded * 8 / seconds / 1e6
        return {"download_mbit": mbit,
                "call_p50_us": 1e6 * statistics.median(self._delays["call"] or [math.nan]),
                **{f"{kind}_sent": tried for kind, tried in self._tried.items()},
                **{f"{kind}_lost": tried - len(self._delays[kind])
                   for kind, tried in self._tried.items()}}

    def _now(self) -> float:
        return time.monotonic() - self._zero

    def _counts(self) -> bool:
        return 0 <= self._now() < self._seconds

    def _plan(self, at: float, action: Callable[[], object]) -> None:
        heapq.heappush(self._agenda, (at, next(self._order), action))

    def _watch(self, each: socket.socket, action: Callable[[socket.socket], object],
               event: int = selectors.EVENT_READ) -> socket.socket:
        each.setblocking(False)
        if each in self._selector.get_map():
            self._selector.unregister(each)
        self._selector.register(each, event, action)
        return each

    def _close(self, each: socket.socket) -> None:
        self._selector.unregister(each)
        each.close()

    def _socket(self, host: Host, port: int = 0, kind: int = socket.SOCK_DGRAM) -> socket.socket:
        each = self._cleanup.enter_context(host.socket(self._family, kind))
        each.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, bool(port))
        each.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        each.bind((self._place.peer if host is self._place.outside else "", port))
        return each

    def _send(self, kind: str, sender: socket.socket, to: tuple[str, int], size: int) -> None:
        counts = bool(kind) and self._counts()
        self._tried.update([kind] * counts)
        level, option = ((socket.IPPROTO_IPV6, socket.IPV6_TCLASS)
                         if self._family == socket.AF_INET6 else (socket.IPPROTO_IP, socket.IP_TOS))
        dscp = {"marked": EF, "call": self._dscp}.get(kind, 0)
        try:
            sender.sendmsg([STAMP.pack(counts, kind == "marked", time.time_ns()).ljust(size, b".")],
                           [(level, option, struct.pack("i", dscp << 2))], 0, to)
        except BlockingIOError:
            pass  # and so it is lost

    def _receive(self, kind: str, receiver: socket.socket) -> None:
        data, [(_, _, stamp)], _, _ = receiver.recvmsg(STAMP.size, socket.CMSG_SPACE(16))
        counts, is_marked, sent = STAMP.unpack(data)
        seconds, nanoseconds = struct.unpack("qq", stamp)
        if counts and kind:
            self._delays["marked" if is_marked else kind].append(
                (seconds * 10**9 + nanoseconds - sent) / 1e9)

    def _plan_calls(self, packets: Iterable[CallPacket]) -> None:
        place = self._place

        def end(is_inside: bool, port: int = 0) -> socket.socket:
            each = self._socket(place.inside if is_inside else place.outside, port)
            return self._watch(each, partial(self._receive, "call" if is_inside else ""))

        server = end(place.is_server, CALL_PORT)
        clients: defaultdict[int, socket.socket] = defaultdict(lambda: end(not place.is_server))
        for packet in packets:
            client = clients[packet.call]
            sender, receiver = ((client, server) if packet.is_inbound == place.is_server
                                else (server, client))
            to = place.public if packet.is_inbound else place.peer, receiver.getsockname()[1]
            kind = ("marked" if packet.is_marked else "call") * packet.is_inbound
            self._plan(packet.at, partial(self._send, kind, sender, to, packet.size))

    def _plan_requests(self, lead: float) -> None:
        place = self._place
        for port, size in (DNS_PORT, CALL_BYTES), (SIP_PORT, LONG_MESSAGE_BYTES):
            self._watch(self._socket(place.outside, port), partial(self._answer, size))
        listener = self._socket(place.outside, WEB_PORT, socket.SOCK_STREAM)
        listener.setsockopt(socket.IPPROTO_TCP, TCP_CONGESTION, b"cubic")
        listener.listen(128)
        self._watch(listener, lambda _: self._watch(
            self._cleanup.enter_context(listener.accept()[0]), self._serve))
        phone = self._watch(self._socket(place.inside), partial(self._receive, "message"))
        self._plan(-lead, partial(self._connect, b"d", self._download))
        for number in range(int(self._seconds / REQUEST_GAP)):
            at = (number + 0.1) * REQUEST_GAP
            self._plan(at, partial(self._query, self._socket(place.inside)))
            self._plan(at + REQUEST_GAP / 4,
                       partial(self._send, "message", phone, (place.peer, SIP_PORT), 0))
            self._plan(at + REQUEST_GAP / 2, self._fetch)

    def _query(self, client: socket.socket) -> None:
        def finish(_: socket.socket) -> None:
            self._receive("query", client)
            self._close(client)

        self._send("query", self._watch(client, finish), (self._place.peer, DNS_PORT), 40)

    @staticmethod
    def _answer(size: int, server: socket.socket) -> None:
        data, client = server.recvfrom(STAMP.size)
        server.sendto(data.ljust(size, b"."), client)

    def _connect(self, request: bytes, read: Callable[[socket.socket], object]) -> None:
        def ask(client: socket.socket) -> None:
            client.send(request)
            self._watch(client, read)

        client = self._socket(self._place.inside, kind=socket.SOCK_STREAM)
        self._watch(client, ask, selectors.EVENT_WRITE).connect_ex((self._place.peer, WEB_PORT))

    def _serve(self, server: socket.socket) -> None:
        if server.recv(1) == b"d":
            server.setsockopt(socket.SOL_SOCKET, SO_MAX_PACING_RATE, int(DOWNLOAD_BYTES_PER_SECOND))
            server.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            self._watch(server, lambda _: server.send(bytes(1 << 16)), selectors.EVENT_WRITE)
        else:
            server.send(bytes(PAGE_BYTES))
            self._close(server)

    def _download(self, client: socket.socket) -> None:
        client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVLOWAT, 1 << 15)
        self._downloaded += len(client.recv(1 << 20)) * self._counts()

    def _fetch(self) -> None:
        began, left = self._now(), PAGE_BYTES

        def read(client: socket.socket) -> None:
            nonlocal left
            data = client.recv(PAGE_BYTES)
            left -= len(data)
            if not left and self._now() < began + PATIENCE:
                self._delays["fetch"].append(self._now() - began)
            if not left or not data:
                self._close(client)

        self._tried["fetch"] += 1
        self._connect(b"f", read)
