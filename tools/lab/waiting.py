"""Waiting on a condition instead of on the clock."""

import time
from typing import Callable, Optional, TypeVar

T = TypeVar("T")


def wait_for(condition: Callable[[], Optional[T]], what: str = "the condition",
             timeout: float = 10) -> T:
    """Return the first true value of condition(). Raise TimeoutError if none comes in time."""
    deadline = time.monotonic() + timeout
    pause = 0.002
    while True:
        is_last_try = time.monotonic() > deadline
        if value := condition():
            return value
        if is_last_try:
            raise TimeoutError(f"waited {timeout:g} s for {what}")
        time.sleep(pause)
        pause = min(pause * 1.5, 0.05)
