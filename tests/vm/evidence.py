"""Who carried the packets: the daemon's counters against the kernel's ForwDatagrams."""

import re
from collections import Counter
from contextlib import contextmanager

from lab import wait_for

KEYS = ("received", "forwarded", "punted", "dropped", "xdp_forwarded")


def _counts_if_idle(router):
    now = router.status()
    counts = Counter()
    for entry in now["classes"]:
        if entry["received"] != entry["forwarded"] + entry["punted"] + entry["dropped"]:
            return None
        for key in KEYS:
            counts[key] += entry[key]
            counts[f"{entry['name']}.{key}"] = entry[key]
    counts["kernel"] = router.host.forwarded()
    return counts


def counts(router):
    """The totals of KEYS, each class's as "rt.forwarded", and "kernel", at rest."""
    return wait_for(lambda: _counts_if_idle(router), "received = forwarded + punted + dropped")


@contextmanager
def counted(router):
    """Yields a Counter that holds, after the block, how far each of counts() has moved."""
    before, moved = counts(router), Counter()
    yield moved
    moved.update(counts(router))
    moved.subtract(before)


@contextmanager
def through_sockets(router, packets):
    """The block has at least `packets` forwarded, and AF_XDP must carry them."""
    with counted(router) as moved:
        yield moved
    assert moved["forwarded"] >= packets and moved["kernel"] == 0, \
        f"{moved}\nto the kernel: {router.status()['to_kernel']}"
    assert moved["xdp_forwarded"] == moved["dropped"] == 0, moved


@contextmanager
def through_kernel(router, packets):
    """The block has at least `packets` forwarded, and the daemon must send none of them."""
    with counted(router) as moved:
        yield moved
    assert moved["kernel"] >= packets, moved
    assert moved["forwarded"] == moved["dropped"] == 0, moved


def reasons(router):
    """Why status says that traffic is left to the kernel."""
    return "\n".join(router.status()["fast_path"]["reasons"])


def wait_for_reason(router, text):
    wait_for(lambda: text in reasons(router), f"status to say {text!r}")


def wait_for_fast_path(router, exchange):
    """After a change: repeat `exchange` until the daemon alone forwards its packets."""
    def is_back():
        with counted(router) as moved:
            try:
                exchange()
            except OSError:
                return False
        return moved["forwarded"] and not moved["kernel"] and not moved["punted"]

    wait_for(is_back, "the fast path", timeout=20)


def interface(router, name):
    return next(entry for entry in router.status()["interfaces"] if entry["name"] == name)


def egress(router, name):
    return next(entry for entry in router.status()["egresses"] if entry["name"] == name)


def assert_frames_add_up(router):
    """At rest, the driver of a zero-copy queue holds at most its ring and one poll's worth."""
    def is_at_rest():
        now = router.status()
        frames[:] = [worker["frames"] for worker in now["workers"]]
        return all(each["sending"] == each["in_rx_rings"] == 0 for each in frames)

    frames = []
    counts(router)
    wait_for(is_at_rest, "every frame to come back")
    most = sum(entry["queues"] * (rx_ring_size(router.host, entry["name"]) + 64)
               for entry in router.status()["interfaces"] if entry["zero_copy"])
    assert all(each["in_driver"] >= 0 for each in frames), frames
    assert sum(each["in_driver"] for each in frames) <= most, frames


def rx_ring_size(host, name):
    return int(re.findall(r"^RX:\s*(\d+)", host.run("ethtool", "-g", name).stdout, re.M)[-1])


def knobs(port):
    """napi_defer_hard_irqs and gro_flush_timeout."""
    paths = [f"/sys/class/net/{port.name}/{name}"
             for name in ("napi_defer_hard_irqs", "gro_flush_timeout")]
    return tuple(map(int, port.host.run("cat", *paths).stdout.split()))


def features(port):
    return port.host.run("ethtool", "-k", port.name).stdout


def busy_polled(host):
    """BusyPollRxPackets: what the kernel took from a driver on behalf of a polling socket."""
    with host.entered(), open("/proc/thread-self/net/netstat") as lines:
        return int(dict(zip(next(lines).split(), next(lines).split()))["BusyPollRxPackets"])
