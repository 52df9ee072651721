"""The two programs, each on one port of a lab."""

import json
import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Optional, Sequence, Union

from lab import CommandError, Port, Process, wait_for

from .results import Offered, Tally

CLASSES = ("be", "rt")
REPOSITORY = Path(__file__).resolve().parents[2]


def tool_path(name: str) -> Path:
    """A program under $BUILD/tools. BUILD is the Makefile's, and defaults to build."""
    return REPOSITORY / os.environ.get("BUILD", "build") / "tools" / name


def _built(name: str) -> Path:
    if not (path := tool_path(name)).exists():
        raise FileNotFoundError(f"{path} is missing; run `make tools`")
    return path


@dataclass(frozen=True)
class Load:
    """The generator's options, which its --help explains. None leaves the default.

    Give `seconds` or `count`. Without `rate` it sends as fast as it can.
    """

    seconds: Optional[float] = None
    count: Optional[int] = None
    rate: Optional[float] = None
    constant: bool = False
    burst: Optional[int] = None
    pulse_ms: Optional[int] = None
    period_ms: Optional[int] = None
    rt_share: Optional[float] = None
    size: Union[int, Sequence[int], None] = None
    flows: Optional[int] = None
    ipv6: bool = False
    src: Optional[str] = None
    dst: Optional[str] = None
    dst_mac: Optional[str] = None
    port: Optional[int] = None
    ttl: Optional[int] = None
    ip_options: bool = False
    fragments: bool = False
    shape: Optional[str] = None
    shape_ms: Optional[int] = None
    be_dscp: Optional[int] = None
    rt_dscp: Optional[int] = None
    be_queue: Optional[int] = None
    rt_queue: Optional[int] = None
    batch: Optional[int] = None
    tag: int = 0
    seed: Optional[int] = None
    copies: int = 1
    amplify_rt: bool = False


class Generator:
    """Sends from `port`, through `gateway`, to `destination`, on `cpu` if one is given."""

    def __init__(self, port: Port, gateway: Port, destination: Port,
                 cpu: Optional[int] = None) -> None:
        self.port = port
        self.gateway = gateway
        self.destination = destination
        self.cpu = cpu

    def start(self, load: Load) -> Process:
        options: dict[str, object] = {"iface": self.port.name, "src_mac": self.port.mac,
                                      **asdict(load), "dst_mac": load.dst_mac or self.gateway.mac}
        family = "ipv6" if options.pop("ipv6") else "ipv4"
        options["src"] = load.src or getattr(self.port, family)
        options["dst"] = load.dst or getattr(self.destination, family)
        if load.copies > 1:
            options["amp_send"], options["amp_receive"] = self._spare_pair()
        argv: list[object] = [] if self.cpu is None else ["taskset", "-c", self.cpu]
        argv.append(_built("traffic-generator"))
        for name, value in options.items():
            if value is not None and value is not False:
                argv.append("--" + name.replace("_", "-"))
                if isinstance(value, (list, tuple)):
                    argv.append(",".join(map(str, value)))
                elif value is not True:
                    argv.append(value)
        return self.port.host.spawn(*argv)

    @staticmethod
    def finish(process: Process, timeout: float = 60) -> Offered:
        status = process.wait(timeout)
        process.close()
        if status:
            raise CommandError(f"the generator ended with status {status}: {process.output()}")
        return Offered(**json.loads(process.output().splitlines()[-1]))

    def _spare_pair(self) -> tuple[str, str]:
        host = self.port.host
        send, receive = f"{self.port.name}-amp0", f"{self.port.name}-amp1"
        if send not in host.ip("link show"):
            # Without addresses the pair stays silent. One queue each: see amplifier.h.
            host.ip(f"link add {send} numtxqueues 1 numrxqueues 1 type veth "
                    f"peer name {receive} numtxqueues 1 numrxqueues 1",
                    *(f"link set {name} {setting}" for name in (send, receive)
                      for setting in ("addrgenmode none", "up")))
        return send, receive


class Sink:
    """Consumes and counts the probes that arrive on a port, until close(). The rest passes.

    It is a tc filter, or with `xdp` an XDP program, which lets a veth take redirected frames.
    """

    def __init__(self, port: Port, xdp: bool = False) -> None:
        self._process = port.host.spawn(_built("traffic-sink"), port.name, *["--xdp"] * xdp)
        self._process.wait_for_output("ready\n")

    def close(self) -> None:
        self._process.stop()

    def totals(self, tag: int = 0) -> dict[str, Tally]:
        """By class, since the sink started."""
        start = len(self._process.output())
        self._process.write("\n")
        wait_for(lambda: self._process.output()[start:].endswith("\n"), "the sink's totals")
        streams = json.loads(self._process.output()[start:])["streams"]
        return dict(zip(CLASSES, map(Tally.parse, streams[tag * len(CLASSES):])))
