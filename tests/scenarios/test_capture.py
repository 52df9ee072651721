"""`capture` shows every packet with its class, path and fate, and never costs a forwarded one."""

import json
import re
import signal
import struct
from collections import Counter
from contextlib import closing, contextmanager

import pytest
from traffic import Load, Traffic

from .classes import EF, Datagrams, rules
from .observe import at_rest, counting
from .operating import BLACKHOLE, as_nobody, send

FATES = {"socket": "forwarded egress=eth1", "xdp": "forwarded egress=eth1",
         "kernel": "to_kernel reason=configured"}


@pytest.fixture
def traffic(lab):
    """A veth takes frames from XDP only if its peer runs a program."""
    lab.pin_neighbours()
    with Traffic(lab, cpu=0, xdp_sink=True) as opened:
        yield opened


@contextmanager
def capturing(router, *arguments):
    process = router.host.spawn(router.binary, "capture", *arguments)
    try:
        process.wait_for_output("capturing")
        yield process
        assert process.stop(signal.SIGINT) == 0, process.output()
    finally:
        process.close()


def packets_in(path):
    """Each packet of a pcapng file as (frame, comment)."""
    data, found = memoryview(path.read_bytes()), []
    while data:
        kind, total = struct.unpack_from("=II", data)
        if kind == 6:
            size, = struct.unpack_from("=I", data, 20)
            option = 28 + size + -size % 4
            length, = struct.unpack_from("=H", data, option + 2)
            found.append((bytes(data[28:28 + size]), bytes(data[option + 4:][:length]).decode()))
        data = data[total:]
    return found


@pytest.mark.parametrize("path", ["socket", "xdp", "kernel"])
def test_ten_thousand_packets_are_all_there(lab, start, traffic, tmp_path, path):
    file = tmp_path / "all.pcapng"
    router = start(*rules(tmp_path), "--path", path, "--ring-size", 4096)
    with counting(router) as counts, capturing(router, "-w", file, "udp") as capture:
        result = traffic.run(Load(count=10_000, rate=20_000, burst=20, rt_share=0.2,
                                  size=(64, 1514)))
    assert result.received == 10_000 and "10000 packets captured, 0 lost" in capture.output()

    packets = packets_in(file)
    comments = Counter(comment for _, comment in packets)
    assert Counter(comment.split()[0] for comment in comments.elements()) == {
        "class=be": result.be.sent, "class=rt": result.rt.sent}
    assert sum(comments[f"class={name} path={path} fate={FATES[path]}"]
               for name in ("be", "rt")) == 10_000
    by_kernel = 10_000 if path == "kernel" else 0
    assert (counts.forwarded, counts.by_kernel) == (10_000 - by_kernel, by_kernel)
    as_they_arrived = bytes.fromhex(lab.ingress.mac.replace(":", "")), 64
    assert {(frame[:6], frame[22]) for frame, _ in packets} == {as_they_arrived}

    assert len(lab.router.run("sh", "-c", f"tcpdump -nqr - <{file}").stdout.splitlines()) == 10_000
    census = json.loads(router.command("classify", "--json", *rules(tmp_path)[2:], file).stdout)
    assert [entry["packets"] for entry in census["classes"]] == [result.be.sent, result.rt.sent]


def test_lines_tell_each_fate(lab, start):
    lab.pin_neighbours()
    lab.router.ip(f"route add blackhole {BLACKHOLE}")
    router = start("-i", "eth0")
    with capturing(router, "-c", 4, "udp", "port", "2222") as capture:
        for tos, to in (EF, "10.0.2.2"), (0, BLACKHOLE), (0, "10.0.1.1"), (0, "10.0.2.99"):
            send(lab, router, 1, tos, to)
        capture.wait()
    assert re.findall(r"^[\d:.]+ eth0 10.0.1.2.\d+ > (.*)", capture.output(), re.MULTILINE) == [
        "10.0.2.2.2222 udp length 100 class=rt path=socket fate=forwarded egress=eth1",
        f"{BLACKHOLE}.2222 udp length 100 class=be path=socket fate=dropped reason=blackhole",
        "10.0.1.1.2222 udp length 100 class=be path=kernel fate=to_kernel reason=local",
        "10.0.2.99.2222 udp length 100 class=be path=socket fate=to_kernel reason=worker"]


@pytest.mark.parametrize("path", ["socket", "xdp", "kernel"])
def test_a_class_and_a_filter_select(lab, start, path):
    lab.pin_neighbours()
    router = start("-i", "eth0", "--path", path)
    with closing(Datagrams(lab, "ipv6")) as datagrams, \
            capturing(router, "--class", "RT", "ip6 and greater 200") as capture:
        for tos, size in (0, 300), (EF, 100), (EF, 300):
            datagrams.send(tos, size=size)
            datagrams.receive(1)
    assert re.findall(r"> (.* class=\S+)", capture.output()) == [
        "fd00:2::2.7000 udp length 362 class=rt"]


@pytest.mark.parametrize("path", ["socket", "xdp"])
def test_a_stuck_capture_loses_its_own_packets_and_counts_them(start, traffic, tmp_path, path):
    router = start(*rules(tmp_path), "--path", path, "--ring-size", 16384)
    with capturing(router, "-w", tmp_path / "some.pcapng", "udp") as capture:
        capture.send_signal(signal.SIGSTOP)
        result = traffic.run(Load(count=16_000, rate=40_000, rt_share=0.1, size=1400))
        capture.send_signal(signal.SIGCONT)
    be, rt = at_rest(router)["classes"]
    assert result.received == 16_000 and be["capture_lost"] > 1000 and rt["capture_lost"] == 0
    assert 0 <= len(packets_in(tmp_path / "some.pcapng")) + be["capture_lost"] - 16_000 < 10
    assert f"{be['capture_lost']} lost to the capture" in capture.output()


def test_standard_output_feeds_a_pipe_and_an_empty_capture_is_a_file(lab, start, tmp_path):
    lab.pin_neighbours()
    router = start("-i", "eth0")
    with capturing(router, "-w", tmp_path / "none.pcapng", "tcp"):
        pass
    assert "0 packets" in router.command("classify", tmp_path / "none.pcapng").stdout
    pipe = lab.router.spawn("sh", "-c", f"{router.binary} capture -c2 -w - udp | tcpdump -nqr -")
    pipe.wait_for_output("capturing")
    send(lab, router, 3)
    assert pipe.wait() == 0 and pipe.output().count("> 10.0.2.2.2222: UDP") == 2


def test_it_survives_a_reload_and_ends_with_its_client_or_the_router(lab, start, tmp_path):
    lab.pin_neighbours()
    router = start(*rules(tmp_path))
    first = lab.router.spawn(router.binary, "capture", "udp")
    first.wait_for_output("capturing")
    (tmp_path / "kept").write_text("kept")
    second = router.command("capture", "-w", tmp_path / "kept", check=False)
    assert "another capture is running" in second.stderr
    assert (tmp_path / "kept").read_text() == "kept"
    router.command("reload")
    send(lab, router, 1)
    first.wait_for_output("fate=forwarded")
    first.close()
    with capturing(router) as last:
        router.stop()
        last.wait_for_output("the router has ended")
        last.wait()


def test_what_cannot_be_done_is_said(lab, start, binary):
    router = start("-i", "eth0")
    refused = router.command("capture", "--class", "voice", check=False)
    assert refused.returncode == 2 and "use one of: be, rt" in refused.stderr
    for file in "/nowhere/a.pcapng", "/dev/full":
        refused = router.command("capture", "-w", file, check=False)
        assert refused.returncode == 1 and f"{file}: cannot write" in refused.stderr
    with as_nobody(binary) as command:
        assert "only root" in lab.router.run(*command, "capture", check=False).stderr
