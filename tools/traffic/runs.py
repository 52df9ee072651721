"""A generator and a sink together."""

import signal
import time
from contextlib import contextmanager
from typing import Callable, Iterator, Optional

from lab import Lab, Port

from .programs import CLASSES, Generator, Load, Sink
from .results import ClassResult, Result


class Traffic:
    """Runs loads from the lab's source to its sink, unless given another generator.

    A run is over when every packet has arrived, or none has for `quiet` seconds.
    """

    sink: Sink

    def __init__(self, lab: Lab, cpu: Optional[int] = None, xdp_sink: bool = False,
                 quiet: float = 0.25, sink_port: Optional[Port] = None) -> None:
        self.generator = Generator(lab.source_port, lab.ingress, lab.sink_port, cpu)
        self.quiet = quiet
        self._sink_port = sink_port or lab.sink_port
        self._xdp_sink = xdp_sink

    def __enter__(self) -> "Traffic":
        self.sink = Sink(self._sink_port, self._xdp_sink)
        return self

    def __exit__(self, *exception: object) -> None:
        self.sink.close()

    def run(self, load: Load, generator: Optional[Generator] = None) -> Result:
        with self.running(load, generator) as result:
            return result()

    @contextmanager
    def running(self, load: Load, generator: Optional[Generator] = None
                ) -> Iterator[Callable[..., Result]]:
        """Send in the background. Yields a function that waits for the end and gives the result.
        With `at_once=True` that function ends the load first.

        Loads that run together need different tags, and different queues or ports.
        """
        before = self.sink.totals(load.tag)
        process = (generator or self.generator).start(load)

        def result(at_once: bool = False) -> Result:
            if at_once:
                process.send_signal(signal.SIGTERM)
            offered = Generator.finish(process, 60 + (load.seconds or 0))
            received, last_arrival = -1, 0.0
            while True:
                asked = time.monotonic()
                totals = self.sink.totals(load.tag)
                be, rt = (ClassResult(**vars(totals[name] - before[name]), sent=offered.sent[name])
                          for name in CLASSES)
                run = Result(be, rt, offered.elapsed_ns / 1e9, offered.busy_ns / 1e9,
                             offered.began_at)
                if run.received != received:
                    received, last_arrival = run.received, time.monotonic()
                if run.lost <= 0 or asked - last_arrival > self.quiet:
                    return run
                time.sleep(self.quiet / 10)

        try:
            yield result
        finally:
            process.close()
