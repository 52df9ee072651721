"""`--path auto` takes from the workers what Linux serves better, and nothing else."""

import signal
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest
from lab import wait_for
from traffic import Load

from .observe import (BOTH, FAMILIES, OWN_CORE, SOCKET_FAMILIES, at_rest, counting, fast_path,
                      wait_for_status)

DOWNLOAD = bytes(range(256)) * 8192


def path(status):
    return status["interfaces"][0]["path"]


@pytest.fixture
def connection(lab, family):
    lab.pin_neighbours()
    with lab.sink.socket(SOCKET_FAMILIES[family], socket.SOCK_STREAM) as listener, \
            lab.source.socket(SOCKET_FAMILIES[family], socket.SOCK_STREAM) as near:
        def connect():
            near.connect((getattr(lab.sink_port, family), 80))
            far = lab.keep(listener.accept()[0])
            far.settimeout(10)
            return near, far

        listener.bind(("", 80))
        listener.listen()
        yield connect


def download(near, far):
    with ThreadPoolExecutor(1) as pool, far.makefile("rb") as stream:
        sending = pool.submit(near.sendall, DOWNLOAD)
        is_intact = stream.read(len(DOWNLOAD)) == DOWNLOAD
        sending.result()
    assert is_intact


@pytest.mark.parametrize("family", FAMILIES)
def test_a_connection_keeps_the_socket_until_it_is_a_download(start, connection):
    router = start(*BOTH)
    with fast_path(router, 20):
        near, far = connection()
        for sender, receiver in 10 * ((near, far), (far, near)):
            sender.sendall(bytes(1200))
            assert len(receiver.recv(2000)) == 1200

    with counting(router) as counts:
        download(near, far)
    assert counts.punted == counts.by_kernel == router.status()["to_kernel"]["bulk_tcp"]
    assert counts.by_kernel >= len(DOWNLOAD) // 1448 and counts.dropped == 0


@pytest.mark.parametrize("family", ["ipv4"])
@pytest.mark.parametrize("options", [("--path", "socket"), ("--egress-rate", "eth1=10gbit")])
def test_a_download_stays_where_the_workers_were_asked_for(start, connection, options):
    router = start(*BOTH, "--ring-size", 4096, *options)
    with fast_path(router, len(DOWNLOAD) // 1448):
        download(*connection())


def test_a_worker_that_is_kept_waiting_loses_nothing_and_gets_its_traffic_back(start, traffic):
    """SIGSTOP stands in for a CPU quota."""
    router = start("--iface", "eth0", "--ring-size", 64)
    router.process.send_signal(signal.SIGSTOP)
    with traffic.running(Load(count=1000, rate=50_000, constant=True)) as result:
        wait_for(lambda: traffic.sink.totals()["be"].received == 1000 - 64, "all but a ringful")
        router.process.send_signal(signal.SIGCONT)
        assert result().lost == 0

    router.process.wait_for_output("eth0: xdp path: a worker is kept waiting")
    assert at_rest(router)["to_kernel"]["no_core"] == 1000 - 64
    wait_for_status(router, lambda status: path(status) == "socket", "the sockets to be back")
    with fast_path(router, 20):
        assert traffic.run(Load(count=20)).lost == 0


@pytest.mark.alone
def test_a_flood_stays_with_a_worker_that_has_its_core(lab, start, traffic):
    """A chain of rules in the sink makes the worker, which runs it, far too slow."""
    lab.sink.run("nft", "-f", "-", input="table netdev slow { chain rules { type filter hook "
                 "ingress device eth0 priority 0; "
                 + "".join(f"meta mark {mark} drop; " for mark in range(1, 300)) + "}; }")
    traffic.sink.close()
    router = start("--iface", "eth0", *OWN_CORE)
    flood = traffic.generator.start(Load(seconds=20, copies=16))
    status = wait_for_status(router, lambda now: now["drops"]["ring_full"] > 100_000, "drops")
    flood.close()
    be = status["classes"][0]
    assert (path(status), be["punted"], be["xdp_forwarded"]) == ("socket", 0, 0)
