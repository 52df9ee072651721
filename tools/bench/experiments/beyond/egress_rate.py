"""--egress-rate beside Linux's tbf and HTB, saturated by iperf3 and probed by irtt."""

import json
import time
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

from lab import Lab, wait_for
from traffic import Load

from ...contenders import Linux, Started, router_with
from ...report import Figure, Section, runs_table
from ...sample import Sample, spread
from ...session import Session
from ...station import SPLIT, STRAY_SHARE, Station

MBIT = 100
ROUNDS = 3
IDLE_MS, LOADED_MS, PROBE_MS = 150, 600, 5
FLOWS = 4
WARM_BYTES = 2_000_000  # by then TCP has filled the queue
EF_TOS = "0xb8"

TBF = (f"qdisc add dev eth1 root tbf rate {MBIT}mbit burst 32k latency 5ms",)
HTB = ("qdisc add dev eth1 root handle 1: htb default 20",
       f"class add dev eth1 parent 1: classid 1:1 htb rate {MBIT}mbit burst 32k cburst 32k",
       *(f"class add dev eth1 parent 1:1 classid 1:{name} htb rate {share}mbit ceil {MBIT}mbit "
         f"burst 32k cburst 32k quantum 1514 prio {priority}"
         for name, share, priority in ((10, 0.95 * MBIT, 0), (20, 0.05 * MBIT, 1))),
       "qdisc add dev eth1 parent 1:20 bfifo limit 62500",
       f"filter add dev eth1 parent 1: protocol ip u32 match ip tos {EF_TOS} 0xfc flowid 1:10")


@dataclass(frozen=True)
class ShapedLinux(Linux):
    """Given what the router has: 5 ms of queue, and under HTB a twentieth for BE."""

    commands: tuple[str, ...] = ()

    def start(self, lab: Lab, cleanup: ExitStack, binary: Path) -> Started:
        # Without GRO, so that the sink counts the bytes of single frames.
        lab.source.run("ethtool", "-K", "eth0", "tso", "off", "gso", "off")
        lab.router.run("tc", "-batch", "-", input="\n".join(self.commands) + "\n")
        return Started()


def _arrived(lab: Lab) -> tuple[int, int, float]:
    """The sink's bytes and packets, and when they were read."""
    with lab.sink.entered():
        lines = Path("/proc/thread-self/net/dev").read_text().splitlines()
        now = time.monotonic()
    counts, = (line.split() for line in lines if line.split()[0] == "eth0:")
    return int(counts[1]), int(counts[2]), now


def _round_trip_us(lab: Lab, milliseconds: int) -> tuple[float, float]:
    """The median of irtt's EF probes, and the percentage lost."""
    output = lab.source.run("irtt", "client", "-Q", "-o", "-", f"--dscp={EF_TOS}", "--wait=30ms",
                            "-i", f"{PROBE_MS}ms", "-d", f"{milliseconds}ms", lab.sink_port.ipv4)
    stats = json.loads(output.stdout)["stats"]
    return stats["rtt"]["median"] / 1e3, stats["packet_loss_percent"]


def _measure(station: Station) -> Sample:
    lab, address = station.lab, station.lab.sink_port.ipv4
    with station.awake(), closing(lab.sink.spawn("irtt", "server", "-i", 0, "-b", address)) as echo:
        echo.wait_for_output("listener")
        idle_us, _ = _round_trip_us(lab, IDLE_MS)
        with closing(lab.sink.spawn("iperf3", "--server", "--one-off", "--forceflush")) as server:
            server.wait_for_output("listening")
            warm = _arrived(lab)[0] + WARM_BYTES
            with closing(lab.source.spawn("iperf3", "--client", address, "--time", 10,
                                          "--parallel", FLOWS, "--congestion", "cubic")):
                wait_for(lambda: _arrived(lab)[0] > warm, "iperf3 to fill the link")
                before, by_kernel = _arrived(lab), lab.router.snmp()["IpForwDatagrams"]
                loaded_us, lost = _round_trip_us(lab, LOADED_MS)
                by_kernel = lab.router.snmp()["IpForwDatagrams"] - by_kernel
                size, packets, seconds = (new - old for new, old in zip(_arrived(lab), before))
    load = Load(seconds=seconds)
    if not station.contender.is_kernel and by_kernel > STRAY_SHARE * packets:
        return Sample(station.name, load, {}, f"the kernel forwarded {by_kernel} packets")
    return Sample(station.name, load, {
        "mbit": 8e-6 * size / seconds, "idle_us": idle_us, "loaded_us": loaded_us,
        "rise_us": loaded_us - idle_us, "probe_loss_percent": lost})


def run(session: Session) -> Section:
    ours = router_with("egress-rate", "--iface", "eth1", "--egress-rate", f"eth1={MBIT}mbit")
    contenders = (ours, ShapedLinux("tbf", "Linux's tbf", commands=TBF),
                  ShapedLinux("htb", "Linux's HTB, with a class for EF", commands=HTB))
    with ExitStack() as cleanup:  # the session's own stations would be warmed up with a flood
        stations = [Station(each, SPLIT, session.settings.binary, cleanup) for each in contenders]
        runs: dict[str, list[Sample]] = {station.name: [] for station in stations}
        for station in session.turns("shaping", stations, ROUNDS):
            session.samples.append(_measure(station))
            runs[station.name].append(session.samples[-1])
    shaped = runs[stations[0].name]
    return Section("`--egress-rate`", [
        f"Shaped to {MBIT} Mbit/s and saturated by {FLOWS} CUBIC flows of iperf3, for {ROUNDS} "
        f"runs of {LOADED_MS} ms. The rate counts Ethernet frames without the FCS, as all three "
        "shapers do. Each has 5 ms of queue; HTB has a class of higher priority for EF. Round "
        f"trips are medians of irtt's EF probes, sent every {PROBE_MS} ms.",
        runs_table(runs, {"Mbit/s": "mbit", "idle round trip µs": "idle_us",
                          "loaded round trip µs": "loaded_us",
                          "probes lost %": "probe_loss_percent"}),
    ], [Figure(f"`--egress-rate eth1={MBIT}mbit` under iperf3: Mbit/s", spread(shaped, "mbit")),
        Figure(f"`--egress-rate eth1={MBIT}mbit` under iperf3: rise of EF's round trip in µs",
               spread(shaped, "rise_us"))])
