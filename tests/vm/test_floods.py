"""A flood behind NAT, on emulated NICs. The guest counts packets, and says nothing of speed."""

import os
import socket
import time
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

import pytest
from bench.contenders import NAT_GATEWAY, slow_chain
from evidence import interface
from flows import EF, PROBE_PORT, SO_RCVBUFFORCE, probe_socket
from lab import wait_for
from test_overload import (FLOOD_CPU, MOST_BE_PACKETS, NOBODY, WORKER_CPU, hide_the_flood,
                           pin_interrupts)
from traffic import Generator, Load

pytestmark = pytest.mark.guest("newest")

# The flood is two to three times what the stack can forward, and well below what XDP can drop.
RULES = 800
FLOOD = Load(count=MOST_BE_PACKETS, rate=14_000, burst=16, batch=16, constant=True, dst=NOBODY)
CALLS, ROUNDS = 4, 100  # of each kind, with a packet every 20 ms
MODES = {"igb": "native", "virtio_net": "native", "e1000_smp": "skb"}


@pytest.fixture
def gateway(lab, undo):
    undo(lab.router.run, "nft", "flush ruleset")
    lab.router.run("nft", NAT_GATEWAY + "\n" + slow_chain(RULES))
    hide_the_flood(lab, undo)
    if lab.driver == "igb":  # e1000's moderation is always on, and the emulated virtio-net has none
        undo(lab.router.run, "ethtool", "-C", "eth0", "rx-usecs", 3)
        lab.router.run("ethtool", "-C", "eth0", "rx-usecs", 200)


@contextmanager
def calls(lab):
    """Yields a function that holds calls for a while, and says what each kind has lost."""
    def hold(rounds=ROUNDS):
        lost = {"unmarked": CALLS * rounds, "marked": CALLS * rounds}
        for _ in range(rounds):
            for kind, phone in phones:
                phone.sendto(kind.encode().ljust(172), (lab.sink_port.ipv4, PROBE_PORT))
            time.sleep(0.02)
        try:
            while any(lost.values()):
                lost[receiver.recv(200).strip().decode()] -= 1
        except TimeoutError:
            pass
        return lost

    with ExitStack() as stack:
        receiver = stack.enter_context(probe_socket(lab))
        receiver.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 1 << 24)
        receiver.settimeout(3)
        phones = [(kind, stack.enter_context(lab.source.socket()))
                  for kind in ("unmarked", "marked") * CALLS]
        for kind, phone in phones:
            phone.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, EF * (kind == "marked"))
        yield hold


def dropped(router):
    return router.classes()["be"]["dropped"]


@contextmanager
def flood(lab, router):
    sender = Generator(lab.source_port, lab.ingress, lab.sink_port, FLOOD_CPU).start(
        replace(FLOOD, flows=20_000))
    try:
        wait_for(lambda: dropped(router) > 1000, "the flood to be dropped", timeout=60)
        yield
        assert sender.poll() is None, f"the flood ended early: {sender.output()}"
    finally:
        sender.stop()


@pytest.mark.labs(*MODES)
def test_only_the_flood_pays(lab, gateway, start, kind, record_property):
    router = start("--iface", "eth0", "--path", "auto", "--cpus", WORKER_CPU)
    assert interface(router, "eth0")["xdp_mode"] == MODES[kind]
    for port in lab.ports:
        pin_interrupts(port, WORKER_CPU if port is lab.ingress else FLOOD_CPU)
    with calls(lab) as hold:
        before = lab.router.forwarded()
        light = Generator(lab.source_port, lab.ingress, lab.sink_port, FLOOD_CPU).start(
            Load(count=800, rate=400, burst=16, dst=NOBODY))
        assert not any(hold().values())
        Generator.finish(light)
        wait_for(lambda: lab.router.forwarded() - before == 800 + 2 * CALLS * ROUNDS, "all of it")
        assert not any(router.status()["drops"].values())

        with flood(lab, router):
            earlier = router.classes()["be"]
            lost = hold()
            later = router.classes()["be"]
    share = (later["dropped"] - earlier["dropped"]) / (later["received"] - earlier["received"])
    record_property("flood", f"it lost {share:.0%}; of {CALLS * ROUNDS} each, calls lost {lost}")
    assert share > 0.3 and max(lost.values()) <= CALLS * ROUNDS // 100


def cpu_of(name):
    """Where the newest thread of that name may run."""
    thread = max(int(path.parent.name) for path in Path("/proc").glob("[0-9]*/task/*/comm")
                 if path.read_text().startswith(name))
    return os.sched_getaffinity(thread)


@pytest.mark.labs("igb")
def test_a_cpu_goes_offline_and_comes_back_in_a_flood(lab, gateway, start, undo, record_property):
    def helpers():
        return [each["helper"] for each in router.status()["kernel_path"]["overloaded_cpus"]]

    # The flood's sender shares the receiving CPU, and under PREEMPT_RT it must yield to receiving.
    # Only a stack that is much slower than sending then needs a helper.
    lab.router.run("nft", "-f", "-", input=slow_chain(3 * RULES // 2))  # on top of the gateway's
    online = Path(f"/sys/devices/system/cpu/cpu{WORKER_CPU}/online")
    router = start("--iface", "eth0", "--path", "auto", "--cpus", WORKER_CPU)
    for port in lab.ports:
        pin_interrupts(port, FLOOD_CPU)
    undo(online.write_text, "1")
    with calls(lab) as hold:
        hold(10)
        with flood(lab, router):
            wait_for(lambda: helpers() == [WORKER_CPU], "a helper", timeout=60)
            online.write_text("0")
            without = hold()
            online.write_text("1")
            wait_for(lambda: "helps the kernel path again" in router.log(), "a new thread")
            wait_for(lambda: helpers() == [WORKER_CPU], "the helper to be back", timeout=60)
            after = hold()
    record_property("lost", f"offline {without}, afterwards {after}")
    assert max(*without.values(), *after.values()) <= CALLS * ROUNDS // 100
    assert cpu_of(f"cpumap/{WORKER_CPU}/") == cpu_of("llr-worker") == {WORKER_CPU}
