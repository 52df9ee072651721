"""These tests run only inside the guests that `make test-vm` boots, or under tools/test-nic.

An emulated CPU takes seconds to raise a lab or to start the daemon. So the tests run lab by lab,
leave it as they found it, and share a daemon where they can.
"""

import os
from contextlib import ExitStack
from pathlib import Path

import pytest

pytest.register_assert_rewrite("evidence", "flows")

from evidence import wait_for_fast_path  # noqa: E402
from flows import echo_both_families, wait_for_links  # noqa: E402
from lab import Lab, Router  # noqa: E402
from wiring import KINDS, RULES, ZERO_COPY, CabledLab, NicLab  # noqa: E402

SETTING = "cabled" if "LLR_PORTS" in os.environ else os.environ.get("LLR_GUEST")
collect_ignore_glob = [] if SETTING else ["test_*.py"]

# The labs for a test that names none, and those that there are besides.
USUAL_LABS, OTHER_LABS = {
    "debian12": (("virtio_net", "e1000"), ("veth",)),
    "newest": (ZERO_COPY, ("virtio_net", "e1000_smp", "veth")),
    "cabled": (("cabled",), ()),
}.get(SETTING, ((), ()))
SHORT_LABS = ("virtio_net", "e1000", "igb", "virtio_zc_mq")

TAINT_WARNING = 1 << 9  # Documentation/admin-guide/tainted-kernels.rst

# The daemon shares one slow CPU with the tests. If it waited 50 ms, the kernel would take over.
FAVOURED = ("nice", "-n", "-20")
# The receive work shares it too, for which `--path auto` would leave the sockets.
SOCKETS = ("--path", "socket")


def pytest_configure(config):
    config.addinivalue_line("markers", "short(*kinds): in VM_SET=short; if any are named, there")
    config.addinivalue_line("markers", "labs(*kinds): where to run, as far as the guest has them")
    config.addinivalue_line("markers", "guest(name): run in that guest only")


def pytest_report_header():
    return f"Linux {os.uname().release} {os.uname().version}"


def pytest_generate_tests(metafunc):
    mark = metafunc.definition.get_closest_marker("labs")
    metafunc.parametrize("kind", mark.args if mark else USUAL_LABS)


def pytest_collection_modifyitems(config, items):
    labs = USUAL_LABS + OTHER_LABS
    if config.getoption("markexpr") == "short":
        labs = tuple(kind for kind in USUAL_LABS if kind in SHORT_LABS)
        items[:] = [item for item in items if all(
            item.callspec.params["kind"] in (mark.args or labs)
            for mark in item.iter_markers("short"))]
    wanted = [item for item in items if item.callspec.params["kind"] in labs
              and all(mark.args == (SETTING,) for mark in item.iter_markers("guest"))]
    items[:] = sorted(wanted, key=lambda item: (labs.index(item.callspec.params["kind"]),
                                                "router" not in item.fixturenames))


def pytest_runtest_logreport(report):
    """At once, since a guest that crashes prints no summary."""
    if report.failed:
        print(f"\n{report.longreprtext}\n{report.capstdout}", flush=True)


def pytest_terminal_summary(terminalreporter):
    """Shows what tests have given to record_property()."""
    for report in terminalreporter.getreports("passed"):
        for name, value in report.user_properties:
            terminalreporter.write_line(f"{report.head_line}: {name}: {value}")


class Stage:
    """The lab in use, raised at its first test, and the daemon that runs in it."""

    def __init__(self, binary):
        self._binary = binary
        self._kind = self._lab = self._router = None

    def lab(self, kind):
        if kind != self._kind:
            self.clear()
            lab = (NicLab(kind) if kind in KINDS else Lab() if kind == "veth"
                   else CabledLab(os.environ["LLR_PORTS"].split()))
            self._lab, self._kind = lab.__enter__(), kind
        return self._lab

    def router(self):
        if not self._router:
            self._router = Router(self._lab.router, self._binary, "--iface", "eth0,eth1",
                                  "--rules", RULES, *SOCKETS, prefix=FAVOURED).start()
            wait_for_fast_path(self._router, lambda: echo_both_families(self._lab))
        return self._router

    def stop_router(self):
        router, self._router = self._router, None
        if router:
            router.stop()
            wait_for_links(self._lab)

    def clear(self):
        with ExitStack() as steps:
            if self._lab:
                steps.callback(self._lab.close)
            if self._router:
                steps.callback(self._router.stop)
            self._kind = self._lab = self._router = None


@pytest.fixture(scope="session")
def stage():
    stage = Stage(os.environ["LLR_BINARY"])
    yield stage
    stage.clear()


@pytest.fixture
def lab(stage, kind):
    """With its neighbours resolved, so that no packet of the test waits for the kernel."""
    lab = stage.lab(kind)
    wait_for_links(lab)
    return lab


@pytest.fixture
def router(stage, lab):
    """The shared daemon, on both ports, with classes.yaml."""
    router = stage.router()
    logged = len(router.log())
    yield router
    print(router.log()[logged:])


@pytest.fixture
def start(stage, lab, start):
    """For a test with a daemon of its own: the shared one makes way."""
    def start_own(*arguments, prefix=FAVOURED, linked=True):
        routers.append(start(*SOCKETS * ("--path" not in arguments), *arguments, prefix=prefix))
        if linked:
            wait_for_links(lab)
        return routers[-1]

    routers = []
    stage.stop_router()
    yield start_own
    print(*(router.log() for router in routers))


@pytest.fixture
def undo():
    """undo(host.ip, "link delete ...") runs when the test is over, last first."""
    with ExitStack() as steps:
        yield steps.callback


@pytest.fixture(autouse=True)
def kernel_stays_quiet(kind):
    tainted = Path("/proc/sys/kernel/tainted")
    before = int(tainted.read_text())
    yield
    assert not int(tainted.read_text()) & ~before & TAINT_WARNING, "see console.log for the warning"
