"""Makes sure that clean-up runs, and runs to its end, whichever signal asks us to stop."""

import signal
import threading
from contextlib import contextmanager
from typing import Iterator

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def _is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def unwind_on_stop_signals() -> None:
    """Let SIGTERM and SIGHUP unwind the stack as Ctrl-C does, unless they have a handler.

    They raise KeyboardInterrupt, because pytest takes SystemExit for one test's failure.
    """
    if _is_main_thread():
        for number in (signal.SIGTERM, signal.SIGHUP):
            if signal.getsignal(number) == signal.SIG_DFL:
                signal.signal(number, signal.default_int_handler)


@contextmanager
def stop_signals_deferred() -> Iterator[None]:
    """Hold stop signals back until the block ends. Children do not inherit this."""
    if not _is_main_thread():
        yield
        return
    caught: list[int] = []
    before = {number: signal.signal(number, lambda number, _: caught.append(number))
              for number in STOP_SIGNALS}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        if caught:
            signal.raise_signal(caught[0])
