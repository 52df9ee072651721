"""Moves a port's receive work to a CPU of our choice, as setting a NIC's interrupt would."""

import os
from contextlib import suppress
from pathlib import Path

from .host import Host


def kernel_threads(prefix: str) -> set[int]:
    """Those whose names begin so, whatever namespace they work for."""
    found = set()
    for path in Path("/proc").glob("[0-9]*/comm"):
        with suppress(OSError):
            if path.read_bytes().startswith(prefix.encode()):
                found.add(int(path.parent.name))
    return found


def receive_on(host: Host, port: str, cpu: int, is_realtime: bool = False) -> list[int]:
    """Gives each of the port's queues a NAPI thread on that CPU, and returns the threads."""
    others = kernel_threads(f"napi/{port}-")
    host.run("tee", f"/sys/class/net/{port}/threaded", input="1")
    threads = sorted(kernel_threads(f"napi/{port}-") - others)
    for thread in threads:
        os.sched_setaffinity(thread, {cpu})
        if is_realtime:
            os.sched_setscheduler(thread, os.SCHED_FIFO, os.sched_param(1))
    return threads
