"""--metrics, as Prometheus and ruder clients see it."""

import random
import re
import socket
import subprocess
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest
from lab import wait_for

from .operating import BLACKHOLE, EF, FEATURES, Flow, named_classes, send, write_rules

ROOT = Path(__file__).resolve().parents[2]
ADDRESS = ("127.0.0.1", 9464)
METRICS = ("--iface", "eth0", "--metrics", "127.0.0.1:9464")
PLACES = 64  # MAX_VISITORS
REQUEST = b"GET /metrics HTTP/1.1\r\nHost: router\r\nConnection: close\r\n\r\n"


def connect(lab, address=ADDRESS, source=None):
    client = lab.router.socket(socket.AF_INET6 if ":" in address[0] else socket.AF_INET,
                               socket.SOCK_STREAM)
    client.settimeout(5)  # less than the server takes to drop idle clients
    try:
        client.bind((source or "", 0))
        client.connect(address)
    except OSError:
        client.close()
        raise
    return client


def exchange(client, request=REQUEST):
    with client, client.makefile("rb") as answer:
        client.sendall(request)
        head, _, body = answer.read().decode().partition("\r\n\r\n")
    return int(head.split()[1]), body


def scrape(lab, address=ADDRESS):
    code, body = exchange(connect(lab, address))
    assert code == 200
    return body


def samples(page):
    pairs = (line.rpartition(" ") for line in page.splitlines() if not line.startswith("#"))
    return {name.removeprefix("llrouter_"): float(value) for name, _, value in pairs}


def promtool(*arguments, text=""):
    result = subprocess.run(["promtool", "check", *arguments], input=text, capture_output=True,
                            encoding="utf-8", timeout=30)
    assert result.returncode == 0, result.stdout + result.stderr


def test_the_figures_are_those_of_the_status(lab, start):
    lab.pin_neighbours()
    lab.router.ip(f"route add blackhole {BLACKHOLE}")
    router = start(*METRICS)
    send(lab, router, 200, EF)
    send(lab, router, 3, to=BLACKHOLE)
    found, wait = samples(scrape(lab)), router.classes()["rt"]["wait"]
    assert found['class_forwarded_packets_total{class="rt"}'] == 200
    assert found['class_received_bytes_total{class="rt"}'] == 200 * 100
    assert found['class_dropped_packets_total{class="be",reason="blackhole"}'] == 3
    assert found['queue_received_packets_total{interface="eth0",queue="0",class="rt"}'] == 200
    assert found['rule_packets_total{class="rt",position="0"}'] == 200
    assert found['worker_packets_total{worker="0"}'] == 203
    assert found['class_wait_seconds_count{class="rt"}'] == wait["count"] > 0
    assert found['class_wait_seconds_sum{class="rt"}'] == pytest.approx(wait["sum_ns"] / 1e9)
    for bound in (2 ** power for power in range(10, 28)):
        assert (found[f'class_wait_seconds_bucket{{class="rt",le="{bound / 1e9:.15g}"}}']
                == sum(count for upper, count in wait["buckets"] if upper <= bound))


def test_every_metric_has_a_sample_and_is_in_the_manual(lab, start, tmp_path):
    classes = [*FEATURES,
               {"name": "x", "limit": "8mbit", "limit-per-source": "1kpps", "match": [{"dscp": 1}]},
               {"name": "y", "limit-per-source": "16kbit", "match": [{"dscp": 2}]}]
    start(*METRICS, "--rules", write_rules(tmp_path / "rules.yaml", classes),
          "--latency-target", "1s", "--egress-rate", "eth1=100mbit")
    page = scrape(lab)
    promtool("metrics", text=page)
    assert samples(page).items() >= {
        "latency_target_seconds": 1, "latency_target_attainable": 1,
        'egress_rate_bytes_per_second{interface="eth1"}': 12_500_000,
        'class_limit_bytes_per_second{class="x"}': 1_000_000,
        'class_max_delay_seconds{class="be"}': 0.5, 'class_info{class="rt",path="xdp"}': 1}.items()
    manual = (ROOT / "docs/metrics.md").read_text()
    for family in re.findall(r"^# TYPE llrouter_(\w+)", page, re.MULTILINE):
        assert f"\nllrouter_{family}" in page
        assert f"`{family}`" in manual

    alerts = ROOT / "examples/alerts.yml"
    promtool("rules", alerts)
    assert (set(re.findall(r"llrouter_(\w+)", alerts.read_text()))
            <= {name.partition("{")[0] for name in samples(page)})


def test_awkward_names_stay_text(lab, start, tmp_path):
    lab.router.ip("link set eth0 down")
    lab.router.run("ip", "link", "set", "eth0", "name", 'é"\\}\udcff', "up")
    rules = write_rules(tmp_path / "rules.yaml", named_classes(['a"} 1 #', "b\\n\\", "音声 %s"]))
    start("--iface", 'é"\\}\udcff', "--metrics", "127.0.0.1:9464", "--rules", rules)
    page = scrape(lab)
    promtool("metrics", text=page)
    assert {r'interface_queues{interface="é\"\\}\\xff"}', r'class_budget_packets{class="a\"} 1 #"}',
            r'class_budget_packets{class="b\\n\\"}',
            'class_budget_packets{class="音声 %s"}'} <= set(samples(page))


@pytest.mark.parametrize("given, served, other", [
    ("127.0.0.1:9464", "127.0.0.1", "10.0.1.1"), ("[::]:9464", "::1", "127.0.0.1"),
    ("localhost:9464", "127.0.0.1", "10.0.1.1")])
def test_it_listens_only_on_the_address_given(lab, start, given, served, other):
    start("--iface", "eth0", "--metrics", given)
    assert samples(scrape(lab, (served, 9464)))["ready"] == 1
    with pytest.raises(ConnectionRefusedError):
        connect(lab, (other, 9464))


def test_a_port_alone_means_every_address(lab, start):
    start("--iface", "eth0", "--metrics", ":9464")
    for address in "10.0.1.1", "::1":
        assert samples(scrape(lab, (address, 9464)))["ready"] == 1


def test_nothing_listens_unless_asked(lab, start):
    start("--iface", "eth0")
    assert lab.router.run("ss", "-Hltn").stdout == ""


@pytest.mark.parametrize("address, remedy", [
    ("127.0.0.1:9464", "another port"), ("10.0.7.7:9464", "`ip address`")])
def test_an_address_that_cannot_be_had_stops_the_start(lab, binary, address, remedy):
    before = lab.router.ip("link")
    with lab.router.socket(kind=socket.SOCK_STREAM) as owner:
        owner.bind(ADDRESS)
        owner.listen()
        result = lab.router.run(binary, "--iface", "eth0", "--metrics", address, check=False)
    assert result.returncode == 1
    assert f"cannot listen on {address}" in result.stderr and remedy in result.stderr
    assert lab.router.ip("link") == before


def test_the_thread_that_reads_requests_has_no_capabilities(lab, start):
    router = start(*METRICS)
    scrape(lab)
    threads = [path.read_text() for path in Path(f"/proc/{router.pid}/task").glob("*/status")]
    [thread] = [status for status in threads if "llr-metrics" in status]
    assert "CapPrm:\t0000000000000000" in thread


def test_rude_clients_hold_up_nobody(lab, start):
    lab.pin_neighbours()
    router = start(*METRICS)
    noise = random.Random(6)
    with Flow(lab) as flow, ExitStack() as clients:
        patient = clients.enter_context(connect(lab))
        for number in range(6 * PLACES):
            client = clients.enter_context(connect(lab, source="127.0.0.2"))
            with suppress(ConnectionError):
                client.sendall([b"", REQUEST[:20], REQUEST, noise.randbytes(200),
                                b"GET /" + b"a" * 50_000][number % 5])
        assert samples(scrape(lab))["ready"] == 1
        assert exchange(patient)[0] == 200
        assert exchange(connect(lab), REQUEST.replace(b"/metrics", b"/"))[0] == 404
        assert exchange(connect(lab), REQUEST.replace(b"GET", b"PUT"))[0] == 405
        router.command("reload")
        wait_for(lambda: samples(scrape(lab))["reloads_total"] == 1)
        flow.wait_for_progress()
        assert lab.router.forwarded() == 0
        router.stop()
    start(*METRICS)  # the port is free at once
