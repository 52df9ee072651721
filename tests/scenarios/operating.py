"""What the tests of the operator's commands share."""

import json
import shutil
import socket
import tempfile
import threading
from contextlib import contextmanager
from pathlib import Path

from lab import wait_for

EF = 46 << 2
SOURCE_PORT, SINK_PORT = 1111, 2222
BLACKHOLE = "10.0.99.1"
FEATURES = [{"name": "be", "max-delay": "500ms"},
            {"name": "video", "limit": "1pps", "match": [{"dscp": "AF41"}]},
            {"name": "rt", "path": "xdp", "match": [{"dscp": "EF"}]}]


def write_rules(path, classes):
    path.write_text(json.dumps({"classes": classes}, ensure_ascii=False), encoding="utf-8")
    return path


def named_classes(names):
    """Class N takes DSCP N."""
    return [{"name": name, **({"match": [{"dscp": number}]} if number else {})}
            for number, name in enumerate(names)]


def send(lab, router, count, tos=0, to="10.0.2.2"):
    """Return once the router has dealt with them all. Keep below the ring's size."""
    def done():
        return sum(entry[fate] for entry in router.status()["classes"]
                   for fate in ("forwarded", "punted", "dropped"))

    before = done()
    with lab.source.socket() as sender:
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, tos)
        for _ in range(count):
            sender.sendto(bytes(58), (to, SINK_PORT))
    wait_for(lambda: done() == before + count, f"the router to deal with {count} packets")


class Flow(threading.Thread):
    """Numbered datagrams from source to sink. Leaving fails unless each arrived exactly once.

    The window is far smaller than any ring, so a busy machine slows the flow and loses nothing.
    """

    WINDOW = 32
    MOST = 5_000_000

    def __init__(self, lab, tos=0):
        super().__init__()
        self.sender, self.receiver = lab.source.socket(), lab.sink.socket()
        self.sender.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, tos)
        self.sender.bind(("", SOURCE_PORT))
        self.receiver.bind(("", SINK_PORT))
        self.target = (lab.sink_port.ipv4, SINK_PORT)
        self.sent = 0
        self.missing = set()
        self.ending = False
        self.failure = None

    def run(self):
        try:
            while not self.ending and self.sent < self.MOST:
                self.missing.add(self.sent)
                self.sender.sendto(b"%d" % self.sent, self.target)
                self.sent += 1
                self._receive_down_to(self.WINDOW)
            self._receive_down_to(0)
        except (OSError, KeyError) as error:
            self.failure = error

    def _receive_down_to(self, count):
        while len(self.missing) > count:
            self.missing.remove(int(self.receiver.recv(64)))

    def wait_for_progress(self):
        goal = self.sent + 2 * self.WINDOW
        wait_for(lambda: self.sent >= goal, "the flow to go on")

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *exception):
        self.ending = True
        self.join()
        self.sender.close()
        self.receiver.close()
        assert (self.failure, self.missing) == (None, set())


@contextmanager
def as_nobody(binary):
    """A command line for a user without privileges, who may not be able to enter the checkout."""
    with tempfile.TemporaryDirectory() as directory:
        Path(directory).chmod(0o755)
        yield ("setpriv", "--reuid=65534", "--regid=65534", "--clear-groups",
               shutil.copy(binary, directory))
