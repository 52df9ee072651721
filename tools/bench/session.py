"""What an experiment works with: settings, stations that take turns, and the record of runs."""

import os
import sys
import time
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Callable, Iterator, Optional, Sequence, TypeVar

from lab.signals import stop_signals_deferred
from traffic import Generator, Load

from . import machine
from .contenders import Contender
from .sample import Sample
from .station import SPLIT, Station

T = TypeVar("T")
FLOWS = 256
MAX_COPIES = 64  # one NAPI poll: the generator is at its fastest
# Split, a packet waits while its whole burst is made. This is the shortest that overloads all.
SPLIT_COPIES = 24


@dataclass(frozen=True)
class Settings:
    binary: Path
    output: Path
    seconds: float
    repeats: int
    size: int = 128
    only: Optional[Sequence[str]] = None  # contenders' names
    table: Optional[Path] = None
    extra: Sequence[Contender] = ()


class Session:
    """While it is open, this process keeps off the router's core."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.samples: list[Sample] = []
        self._stations: dict[tuple[Contender, str], Station] = {}
        self._cleanup = ExitStack()
        self._raised = ExitStack()
        self._start = time.monotonic()
        self._ticks = machine.cpu_ticks()

    def __enter__(self) -> "Session":
        machine.router_cpu()  # chooses it, while we may still use every CPU
        self._cleanup.callback(os.sched_setaffinity, 0, os.sched_getaffinity(0))
        os.sched_setaffinity(0, {machine.GENERATOR_CPU})
        self._cleanup.callback(os.setpriority, os.PRIO_PROCESS, 0, os.nice(0))
        os.setpriority(os.PRIO_PROCESS, 0, machine.NICENESS)
        return self

    def __exit__(self, *exception: object) -> None:
        with self._cleanup:
            self.clear()

    def clear(self) -> None:
        """Removes the stations. A router's tracepoints cost everything else a little."""
        with stop_signals_deferred():
            self._stations.clear()
            self._raised.close()

    def stolen_percent(self) -> float:
        """How much of the CPU time wanted so far went to a hypervisor's other guests."""
        wanted, stolen = (now - then for now, then in zip(machine.cpu_ticks(), self._ticks))
        return 100 * stolen / max(wanted, 1)

    def progress(self, text: str) -> None:
        print(f"[{time.monotonic() - self._start:4.0f} s] {text}", file=sys.stderr, flush=True)

    def station(self, contender: Contender, layout: str = SPLIT) -> Station:
        """Raised and warmed up on first use."""
        if (contender, layout) not in self._stations:
            station = Station(contender, layout, self.settings.binary, self._raised)
            station.measure(replace(self.flood(layout=layout), seconds=0.02))
            self._stations[contender, layout] = station
        return self._stations[contender, layout]

    @contextmanager
    def alone(self, contender: Contender, layout: str = SPLIT) -> Iterator[Station]:
        """A station with no other beside it, for differences that those tracepoints would hide."""
        self.clear()
        yield self.station(contender, layout)
        self.clear()

    def load(self, mpps: Optional[float], rt_share: float, copies: int = 1,
             amplify_rt: bool = False) -> Load:
        """A run of the session's length and frame size; flat out if `mpps` is None."""
        return Load(seconds=self.settings.seconds, size=self.settings.size, flows=FLOWS,
                    rate=mpps and mpps * 1e6, rt_share=rt_share, copies=copies,
                    amplify_rt=amplify_rt)

    def flood(self, rt_share: float = 0.05, layout: str = SPLIT) -> Load:
        """All that the generator can offer, with RT at random places in its bursts."""
        return self.load(None, rt_share, SPLIT_COPIES if layout == SPLIT else MAX_COPIES,
                         amplify_rt=True)

    def measure(self, station: Station, load: Load,
                generator: Optional[Generator] = None) -> Sample:
        sample = station.measure(replace(load, seed=len(self.samples)), generator)
        self.samples.append(sample)
        if sample.void:
            self.progress(f"void run of {station.name}: {sample.void}")
        return sample

    def turns(self, what: str, takers: Sequence[T], repeats: int = 0) -> Iterator[T]:
        """Each taker once a round, in an order that alternates, so that drift favours none."""
        rounds = repeats or self.settings.repeats
        for index in range(rounds):
            self.progress(f"{what}: round {index + 1} of {rounds}")
            yield from takers[::-1] if index % 2 else takers

    def rounds(self, what: str, stations: Sequence[Station], load: Callable[[Station], Load],
               repeats: int = 0) -> dict[str, list[Sample]]:
        """One sample per round, by station name."""
        samples: dict[str, list[Sample]] = {station.name: [] for station in stations}
        for station in self.turns(what, stations, repeats):
            samples[station.name].append(self.measure(station, load(station)))
        return samples
