"""What the scenarios add to the shared fixtures."""

import pytest
from traffic import Traffic


@pytest.fixture
def start(start):
    """The router runs ahead of the machine's other work, which would make it miss its turns."""
    return lambda *arguments, prefix=(), **options: start(
        *arguments, prefix=("nice", "-n", "-10", *prefix), **options)


@pytest.fixture
def traffic(lab):
    """Loads from the source to the sink. No packet waits for ARP."""
    lab.pin_neighbours()
    with Traffic(lab, cpu=0) as opened:
        yield opened
