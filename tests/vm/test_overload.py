"""A flood in zero-copy. The guest shows who loses packets, and says nothing of speed."""

import ctypes
import socket
import struct
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest
from evidence import assert_frames_add_up, counted, interface, wait_for_fast_path
from flows import EF, PROBE_PORT, SO_RCVBUFFORCE, echo_both_families, probe_socket
from lab import wait_for
from lab.host import run_command
from traffic import Generator, Load

FLOOD_CPU, WORKER_CPU = 0, 1
RT_PACKETS, RT_RATE = 500, 250
MOST_BE_PACKETS = 2_000_000
# The sink's NIC filters the flood out. In its ring, which knows no classes, RT would be lost too.
NOBODY, NOBODYS_MAC = "10.0.2.99", "02:00:00:00:02:99"
STRAYS = 10  # packets for the router itself, which count as handed to Linux too

# An emulated worker can keep up with an emulated sender. This takes two thirds of its CPU.
HINDRANCE = """if True:
    import time
    for _ in range(10_000):
        end = time.monotonic() + 0.004
        while time.monotonic() < end:
            pass
        time.sleep(0.002)
"""

# From <linux/perf_event.h> and <asm/unistd_64.h>.
PERF_TYPE_TRACEPOINT, PERF_ATTR_SIZE_VER0, SYS_PERF_EVENT_OPEN = 2, 64, 298


def pin_interrupts(port, cpu):
    vectors = port.host.run("sh", "-c", f"cd -P /sys/class/net/{port.name}/device; "
                            "ls msi_irqs || ls ../msi_irqs || cat irq").stdout.split()
    for vector in vectors:
        if (path := Path("/proc/irq", vector, "smp_affinity_list")).exists():
            path.write_text(str(cpu))


@contextmanager
def system_calls(router):
    """Yields a function that says how many the worker has made since."""
    tracing = Path("/sys/kernel/tracing")
    if not (tracing / "events").exists():
        run_command("mount", "-t", "tracefs", "tracefs", tracing)
    event = int((tracing / "events/raw_syscalls/sys_enter/id").read_text())
    worker, = (int(task.name) for task in Path(f"/proc/{router.pid}/task").iterdir()
               if (task / "comm").read_text() == "llr-worker\n")
    attributes = struct.pack("IIQ48x", PERF_TYPE_TRACEPOINT, PERF_ATTR_SIZE_VER0, event)
    with open(ctypes.CDLL(None).syscall(SYS_PERF_EVENT_OPEN, attributes, worker, -1, -1, 0),
              "rb", buffering=0) as counter:
        yield lambda: int.from_bytes(counter.read(8), "little")


def hide_the_flood(lab, undo):
    undo(lab.router.ip, f"neighbour delete {NOBODY} dev eth1")
    lab.router.ip(f"neighbour add {NOBODY} lladdr {NOBODYS_MAC} dev eth1")


@contextmanager
def flooding(lab, router):
    def forwarded():
        return router.classes()["be"]["forwarded"]

    before = forwarded()
    sender = Generator(lab.source_port, lab.ingress, lab.sink_port, FLOOD_CPU).start(
        Load(count=MOST_BE_PACKETS, batch=32, dst=NOBODY))
    try:
        wait_for(lambda: forwarded() > before + 1000, "the flood")
        yield
        assert sender.poll() is None, f"the flood ended early: {sender.output()}"
    finally:
        sender.stop()


def send_rt(lab):
    with lab.source.socket() as sender:
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, EF)
        for _ in range(RT_PACKETS):
            sender.sendto(bytes(82), (lab.sink_port.ipv4, PROBE_PORT))
            time.sleep(1 / RT_RATE)


def count_arrivals(receiver):
    receiver.settimeout(1)
    for count in range(RT_PACKETS + 1):
        try:
            receiver.recv(200, socket.MSG_TRUNC)
        except TimeoutError:
            return count
    raise AssertionError("more arrived than were sent")


@pytest.mark.labs("igb", "virtio_zc")
@pytest.mark.parametrize("policy", [("--prb", "4,60"), ("--policy", "sq")], ids=["4,60", "sq"])
def test_a_flood_costs_rt_packets_only_in_a_single_queue(lab, start, undo, policy,
                                                         record_property):
    hide_the_flood(lab, undo)
    router = start("--iface", "eth0,eth1", "--cpus", WORKER_CPU, "--ring-size", 512, *policy)
    wait_for_fast_path(router, lambda: echo_both_families(lab))
    assert interface(router, "eth0")["zero_copy"] and interface(router, "eth1")["zero_copy"]
    for port, cpu in zip(lab.ports, (FLOOD_CPU, FLOOD_CPU, WORKER_CPU, WORKER_CPU)):
        pin_interrupts(port, cpu)
    undo(lab.sink.spawn("taskset", "-c", WORKER_CPU, "chrt", "--fifo", 2, sys.executable, "-S",
                        "-c", HINDRANCE).close)

    with probe_socket(lab) as receiver, counted(router) as moved, system_calls(router) as calls:
        receiver.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 1 << 24)
        with flooding(lab, router):
            send_rt(lab)
        made = calls()
        lost = RT_PACKETS - count_arrivals(receiver)

    print(moved, router.status()["drops"])
    record_property("flood", f"BE lost {moved['be.dropped'] / moved['be.received']:.0%}, RT {lost} "
                    f"of {RT_PACKETS}; {made / moved['forwarded']:.3f} system calls a packet")
    assert moved["be.dropped"] > 0.1 * moved["be.received"], "no overload"
    assert router.status()["drops"]["ring_full"], "the worker kept up"
    assert moved["rt.received"] >= RT_PACKETS
    assert (lost > 0) == (moved["rt.dropped"] > 0) == ("sq" in policy)
    assert_frames_add_up(router)


@pytest.mark.short
@pytest.mark.labs("igb")
def test_what_skb_mode_defers_arrives(lab, start, undo):
    """A chain of rules makes the stack far slower than the sender."""
    def helper_has_dropped():
        return router.classes()["be"]["drops"]["backlog_full"]

    undo(lab.router.run, "nft", "delete table ip slow")
    lab.router.run("nft", "table ip slow { chain rules { type filter hook forward priority 0; "
                   + "".join(f"meta mark {mark} drop; " for mark in range(1, 500)) + "}; }")
    hide_the_flood(lab, undo)
    router = start("--iface", "eth0", "--xdp-mode", "skb", "--path", "kernel", "--cpus", WORKER_CPU)
    for port in lab.ports:
        pin_interrupts(port, FLOOD_CPU)
    before = lab.router.forwarded() - router.classes()["be"]["punted"]
    sender = Generator(lab.source_port, lab.ingress, lab.sink_port, FLOOD_CPU).start(
        Load(count=MOST_BE_PACKETS, batch=32, size=1400, dst=NOBODY))
    try:
        wait_for(helper_has_dropped, "a helper to fall behind", timeout=60)
    finally:
        sender.stop()
    wait_for(lambda: lab.router.forwarded() - before >= router.classes()["be"]["punted"] - STRAYS,
             "Linux to forward what was deferred")
