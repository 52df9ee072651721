"""These tests run only inside the guest that `make test-vm` boots.

An emulated CPU takes seconds to raise a lab or to start the daemon. So each driver has one lab,
which tests leave as they found it, and tests share a daemon where they can.
"""

import os
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import pytest

pytest.register_assert_rewrite("evidence", "flows")

from flows import udp_echo  # noqa: E402
from lab import Lab, Router  # noqa: E402
from wiring import NicLab  # noqa: E402

collect_ignore_glob = [] if "LLR_GUEST" in os.environ else ["test_*.py"]

RULES = Path(__file__).with_name("classes.yaml")
NIC_DRIVERS = ("virtio_net", "e1000")
TAINT_WARNING = 1 << 9  # Documentation/admin-guide/tainted-kernels.rst

# The daemon shares one slow CPU with the tests. If it waited 50 ms, the kernel would take over.
FAVOURED = ("nice", "-n", "-20")


def pytest_configure(config):
    config.addinivalue_line("markers", "short: part of `make test-vm VM_SET=short`")
    config.addinivalue_line("markers", "drivers(*names): the labs to run in; both NICs by default")


def pytest_report_header():
    return f"Linux {os.uname().release} {os.uname().version}"


def pytest_generate_tests(metafunc):
    mark = metafunc.definition.get_closest_marker("drivers")
    metafunc.parametrize("driver", mark.args if mark else NIC_DRIVERS)


class Stage:
    """The labs, each raised at its first use, and the daemon that runs in each."""

    def __init__(self, binary, cleanup):
        self._binary, self._cleanup = binary, cleanup
        self._labs, self._routers = {}, {}

    def lab(self, driver):
        if driver not in self._labs:
            lab = self._cleanup.enter_context(Lab() if driver == "veth" else NicLab(driver))
            self._cleanup.callback(self.stop_router, driver)
            self._labs[driver] = lab
        return self._labs[driver]

    def router(self, driver):
        if driver not in self._routers:
            self._routers[driver] = Router(self.lab(driver).router, self._binary, "--iface",
                                           "eth0,eth1", "--rules", RULES, prefix=FAVOURED).start()
        return self._routers[driver]

    def stop_router(self, driver):
        if router := self._routers.pop(driver, None):
            router.stop()


@pytest.fixture(scope="session")
def stage(binary):
    with ExitStack() as cleanup:
        yield Stage(binary, cleanup)


@pytest.fixture
def lab(stage, driver):
    """With its neighbours resolved, so that no packet of the test waits for the kernel."""
    lab = stage.lab(driver)
    for address in (lab.sink_port.ipv4, lab.sink_port.ipv6):
        udp_echo(lab.source, lab.sink, address)
    return lab


@pytest.fixture
def router(stage, driver, lab):
    """The shared daemon, on both ports, with classes.yaml."""
    router = stage.router(driver)
    logged = len(router.log())
    yield router
    print(router.log()[logged:])


@pytest.fixture
def start(stage, driver, start):
    """For a test with a daemon of its own: the shared one makes way."""
    stage.stop_router(driver)
    return partial(start, prefix=FAVOURED)


@pytest.fixture
def undo():
    """undo(host.ip, "link delete ...") runs when the test is over, last first."""
    with ExitStack() as steps:
        yield steps.callback


@pytest.fixture(autouse=True)
def kernel_stays_quiet():
    tainted = Path("/proc/sys/kernel/tainted")
    before = int(tainted.read_text())
    yield
    assert not int(tainted.read_text()) & ~before & TAINT_WARNING, "see console.log for the warning"
