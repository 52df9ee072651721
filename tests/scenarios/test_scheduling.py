"""With several rings full, the classes leave in the ratio of their budgets."""

import signal
import socket
from itertools import groupby

import pytest
from lab import wait_for
from traffic import Generator, Load

from .observe import assert_forwards, fast_path

SO_RCVBUFFORCE = 33
THREE_CLASSES = """
classes:
  - {name: bulk, budget: 4}
  - {name: video, budget: 20, match: [dscp: AF41]}
  - {name: voice, budget: 40, match: [dscp: EF]}
"""


def is_stopped(pid):
    with open(f"/proc/{pid}/stat") as status:
        return status.read().rpartition(")")[2].split()[0] == "T"


def service_order(lab, router, count):
    """Fill both rings while the router stands still. Return the DSCPs in the order they leave."""
    with lab.sink.socket() as listener, lab.source.socket() as be, lab.source.socket() as rt:
        listener.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 1 << 24)
        listener.setsockopt(socket.IPPROTO_IP, socket.IP_RECVTOS, 1)
        listener.bind(("", 9))
        rt.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, 46 << 2)
        router.process.send_signal(signal.SIGSTOP)
        wait_for(lambda: is_stopped(router.pid), "the router to stop")
        for _ in range(count):
            for sender in (be, rt):
                sender.sendto(b"", (lab.sink_port.ipv4, 9))
        router.process.send_signal(signal.SIGCONT)
        return [listener.recvmsg(1, 64)[1][0][2][0] >> 2 for _ in range(2 * count)]


@pytest.mark.parametrize("policy, prb, be_run, rt_run", [
    ("ll-wfq", "4,60", 4, 60),
    ("ll-wfq", "8,24", 8, 24),
    ("ll-rr", "4,60", 4, 4),
    ("rr", "4,60", 64, 64),
    ("sq", "4,60", 1, 1),
])
@pytest.mark.alone
def test_full_rings_are_served_by_their_budgets(lab, start, policy, prb, be_run, rt_run):
    lab.pin_neighbours()
    router = start("--iface", "eth0", "--policy", policy, "--prb", prb)

    with fast_path(router, 512):
        order = service_order(lab, router, 256)

    runs = [(dscp, len(list(run))) for dscp, run in groupby(order)]
    assert set(runs[:4]) == {(0, be_run), (46, rt_run)}


@pytest.mark.queues(2)
def test_two_interfaces_two_queues_and_three_classes_all_carry_traffic(
        lab, start, traffic, tmp_path):
    (tmp_path / "rules.yaml").write_text(THREE_CLASSES)
    port, other = lab.add_link(lab.router, "eth2", lab.add_host("other"))
    router = start("--iface", "eth0", "--iface", "eth2", "--rules", tmp_path / "rules.yaml")

    with fast_path(router, 800):
        for generator in (traffic.generator, Generator(other, port, lab.sink_port)):
            for queue in (0, 1):
                for dscp in (0, 34):
                    load = Load(count=100, rt_share=0.5, be_dscp=dscp, be_queue=queue,
                                rt_queue=queue)
                    assert traffic.run(load, generator).received == 100

    assert [(interface["name"], queue["queue"], entry["name"])
            for interface in router.status()["interfaces"] for queue in interface["queue_counters"]
            for entry in queue["classes"] if entry["received"] >= 20] == [
        (name, queue, entry) for name in ("eth0", "eth2") for queue in (0, 1)
        for entry in ("bulk", "video", "voice")]


@pytest.mark.parametrize("count", [1, 8])
def test_the_fewest_and_the_most_classes(start, traffic, tmp_path, count):
    (tmp_path / "rules.yaml").write_text("classes:\n  - name: c0\n" + "".join(
        f"  - {{name: c{number}, match: [dscp: {number}]}}\n" for number in range(1, count)))
    router = start("--iface", "eth0", "--rules", tmp_path / "rules.yaml",
                   "--prb", ",".join(["8"] * count))

    for dscp in range(0, count, 2):
        assert_forwards(router, traffic, be_dscp=dscp, rt_dscp=dscp + 1)

    assert [entry["forwarded"] > 0 for entry in router.classes().values()] == [True] * count
