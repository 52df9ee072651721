"""The two cores that a measurement uses, and what runs on them."""

import os
import platform
import re
import time
from functools import cache
from pathlib import Path

from lab import wait_for

NICENESS = -20  # of everything measured, so that the rest of the machine seldom interrupts it
GENERATOR_CPU = 0  # amplified frames leave on queue "CPU modulo queues", and BE needs queue 0


@cache
def router_cpu() -> int:
    """The first CPU of another core than the generator's, or else its sibling."""
    def core(cpu: int) -> str:
        return Path(f"/sys/devices/system/cpu/cpu{cpu}/topology/thread_siblings_list").read_text()

    allowed = os.sched_getaffinity(0)
    if GENERATOR_CPU not in allowed or len(allowed) < 2:
        raise RuntimeError(f"measuring takes CPU {GENERATOR_CPU} and one more; "
                           f"this process may use only {sorted(allowed)}")
    return min(allowed - {GENERATOR_CPU}, key=lambda cpu: (core(cpu) == core(GENERATOR_CPU), cpu))


def cpu_ticks() -> tuple[int, int]:
    """Since boot: the ticks in which a CPU had work, and those of them that a hypervisor took."""
    user, nice, system, _, _, irq, softirq, steal = map(
        int, Path("/proc/stat").read_text().split()[1:9])
    return user + nice + system + irq + softirq + steal, steal


def idle_seconds(cpu: int) -> float:
    line = next(line for line in Path("/proc/stat").read_text().splitlines()
                if line.startswith(f"cpu{cpu} "))
    return int(line.split()[4]) / os.sysconf("SC_CLK_TCK")


def wait_until_idle() -> None:
    """For the router's core to have worked off what a run has left."""
    def is_idle() -> bool:
        before = idle_seconds(router_cpu())
        time.sleep(0.04)
        return idle_seconds(router_cpu()) - before > 0.025

    wait_for(is_idle, "the router's core to be idle", 30)


def process_seconds(pid: int) -> float:
    """CPU time of all of a process's threads: clock_getcpuclockid(3), which Python lacks."""
    return time.clock_gettime((~pid << 3) | 2)


def describe() -> str:
    cpuinfo = Path("/proc/cpuinfo").read_text()
    facts = dict(re.findall(r"^(.+?)\s*: (.*)$", cpuinfo, re.MULTILINE))
    processor = facts.get("model name", platform.machine())
    if "cpu family" in facts and "cpu MHz" in facts:
        processor += (f" (family {facts['cpu family']}, model {facts['model']}, "
                      f"{float(facts['cpu MHz']) / 1000:.1f} GHz)")
    kind = "virtual machine" if "hypervisor" in facts.get("flags", "") else "machine"
    kernel = platform.release().split("-")[0]
    return f"a {kind} with {os.cpu_count()} CPUs, {processor}, Linux {kernel}"
