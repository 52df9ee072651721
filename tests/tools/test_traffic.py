"""The generator and the sink, against the kernel and against frames made by hand."""

import socket
import statistics
import struct
import time
from collections import Counter

import pytest
from lab import CommandError, Lab, wait_for
from traffic import Load, Traffic

SO_RCVBUFFORCE = 33
PROBE = struct.Struct("=IHIQ")
MAGIC = 0x70726C6C


@pytest.fixture
def lab():
    with Lab(queues=2) as raised:
        raised.pin_neighbours()
        raised.router.run("ethtool", "-K", "eth0", "gro", "on")  # for amplified frames
        yield raised


@pytest.fixture
def traffic(lab):
    with Traffic(lab) as opened:
        yield opened


def datagrams(lab, load):
    """(source port, TOS, payload) of each packet, as the sink's own UDP stack accepts it."""
    family, level, option = ((socket.AF_INET6, socket.IPPROTO_IPV6, socket.IPV6_RECVTCLASS)
                             if load.ipv6 else (socket.AF_INET, socket.IPPROTO_IP,
                                                socket.IP_RECVTOS))
    lab.sink.run("ethtool", "-K", "eth0", "rx", "off")
    generator = Traffic(lab).generator
    with lab.sink.socket(family) as listener:
        listener.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 1 << 24)
        listener.setsockopt(level, option, 1)
        listener.bind(("", 9))
        offered = generator.finish(generator.start(load))
        messages = [listener.recvmsg(2048, 64) for _ in range(sum(offered.sent.values()))]
    return offered, [(sender[1], control[0][2][0], payload)
                     for payload, control, _, sender in messages]


def send_probes(lab, probes):
    """Each probe is (source port, sequence, time of sending), in the stream of BE."""
    for port, sequence, sent_ns in probes:
        with lab.source.socket() as sender:
            sender.bind(("", port))
            sender.sendto(PROBE.pack(MAGIC, 0, sequence, sent_ns), (lab.sink_port.ipv4, 9))


def be_totals(traffic, count):
    wait_for(lambda: traffic.sink.totals()["be"].received == count)
    return traffic.sink.totals()["be"]


@pytest.mark.parametrize("ipv6", [False, True])
@pytest.mark.parametrize("amplified", [{}, {"copies": 8}, {"copies": 8, "amplify_rt": True}])
def test_linux_accepts_every_packet_as_described(lab, ipv6, amplified):
    sizes = (84, 129, 1518) if ipv6 else (64, 129, 1518)
    offered, received = datagrams(lab, Load(count=600, rate=50_000, rt_share=0.3, flows=5,
                                            size=sizes, ipv6=ipv6, be_dscp=10, **amplified))

    assert Counter(tos >> 2 for _, tos, _ in received) == {10: offered.sent["be"],
                                                           46: offered.sent["rt"]}
    assert {port for port, _, _ in received} == set(range(1024, 1029))
    assert {len(payload) + (66 if ipv6 else 46) for _, _, payload in received} == set(sizes)
    assert sorted(PROBE.unpack_from(payload)[1:3] for _, _, payload in received) == [
        (stream, sequence) for stream, name in enumerate(("be", "rt"))
        for sequence in range(offered.sent[name])]


@pytest.mark.parametrize("load, counter", [(Load(count=20, ttl=1), "IpInHdrErrors"),
                                           (Load(count=20, ip_options=True), "IpForwDatagrams"),
                                           (Load(count=20, fragments=True, dst="10.0.1.1"),
                                            "IpReasmReqds")])
def test_linux_takes_odd_packets_for_what_they_are(lab, load, counter):
    generator = Traffic(lab).generator
    with lab.sink.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(0x0800)) as wire:
        generator.finish(generator.start(load))
        wait_for(lambda: lab.router.snmp()[counter] >= 20, counter)
        assert not load.ip_options or socket.inet_aton(lab.egress.ipv4) == wire.recv(99)[37:41]


def test_pulses_leave_the_rest_of_each_period_silent(lab):
    _, received = datagrams(lab, Load(count=300, rate=10_000, pulse_ms=5, period_ms=20))
    times = sorted(PROBE.unpack_from(payload)[3] for _, _, payload in received)

    assert sum(b - a > 14e6 for a, b in zip(times, times[1:])) >= 4


def test_constant_arrivals_give_the_exact_share(traffic):
    result = traffic.run(Load(count=1000, rate=100_000, rt_share=0.1, constant=True, size=200))

    assert result.rt.sent in (99, 100) and result.sent == 1000
    assert (result.lost, result.be.unrouted, result.be.reordered) == (0, 0, 0)
    assert result.be.bytes == 200 * result.be.sent


def test_poisson_classes_follow_no_pattern(lab):
    """With half of the packets RT, every second packet changes class; constant arrivals, all."""
    _, received = datagrams(lab, Load(count=2000, rate=100_000, rt_share=0.5))
    order = [tos for _, tos, payload in
             sorted(received, key=lambda each: PROBE.unpack_from(each[2])[3])]

    assert statistics.mean(a != b for a, b in zip(order, order[1:])) == pytest.approx(0.5, abs=0.05)


def test_a_known_loss_is_counted(lab, traffic):
    lab.router.ip("rule add sport 1025 blackhole")

    result = traffic.run(Load(count=400, rate=50_000, flows=4))

    assert (result.be.sent, result.be.lost, result.be.loss) == (400, 100, 0.25)


def test_each_class_leaves_on_its_queue(lab, traffic):
    lab.source.run("ethtool", "-K", "eth0", "tso", "off")  # only NAPI counts by queue

    def arrived():
        lines = lab.router.run("ethtool", "-S", "eth0").stdout.splitlines()
        return [int(line.split()[1]) for line in lines if "_xdp_packets" in line]

    before = arrived()
    result = traffic.run(Load(count=1000, rate=50_000, rt_share=0.2, rt_queue=1))
    queues = [after - earlier for after, earlier in zip(arrived(), before)]

    assert queues == pytest.approx([result.be.sent, result.rt.sent], abs=10)  # MLD reports


def test_reordering_is_judged_within_a_flow(lab, traffic):
    send_probes(lab, [(2000, 0, 10), (2000, 2, 30), (2000, 1, 20),
                      (2001, 3, 5), (2001, 4, 40), (2001, 4, 40)])

    totals = be_totals(traffic, 6)
    assert (totals.reordered, totals.duplicates) == (1, 1)


def test_latency_lands_in_a_narrow_bucket_that_holds_it(lab, traffic):
    for count, age in enumerate((3_000_000, 70_000_000, 2_500_000_000), 1):
        before = traffic.sink.totals()["be"]
        send_probes(lab, [(2000, count, time.monotonic_ns() - age)])

        latency = (be_totals(traffic, count) - before).latency
        (low, high), = latency.buckets
        assert age <= latency.sum_ns and low <= latency.sum_ns < high <= low * 1.032


def test_other_traffic_passes_the_sink(lab, traffic):
    with lab.sink.socket() as listener, lab.source.socket() as sender:
        listener.bind(("", 9))
        sender.sendto(b"x" * 100, (lab.sink_port.ipv4, 9))

        assert listener.recv(200) == b"x" * 100
    assert traffic.sink.totals()["be"].received == 0


@pytest.mark.parametrize("load, complaint", [
    (Load(), "a run must end"),
    (Load(count=1, size=63), "--size: bad value .* 64 to 1518"),
    (Load(count=1, size=64, ipv6=True), "at least 84"),
    (Load(count=1, rt_share=5), "--rt-share: bad value"),
    (Load(count=1, be_queue=2), "queue 2 of eth0"),
])
def test_a_bad_load_is_refused(lab, load, complaint):
    generator = Traffic(lab).generator

    with pytest.raises(CommandError, match=complaint):
        generator.finish(generator.start(load))
