"""Fixtures that every suite shares. LLR_BINARY names the daemon under test."""

import os
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT / "tools"))

from lab import Lab, Router  # noqa: E402


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that share a costly fixture run in one process, which sets it up once."""
    for item in items:
        if "package" in item.fixturenames:
            item.add_marker(pytest.mark.xdist_group("package"))
        elif "twins" in item.fixturenames and hasattr(item, "callspec"):
            item.add_marker(pytest.mark.xdist_group(str(item.callspec.params.get("arguments"))))


@pytest.fixture(scope="module")
def binary(request):
    """The suites that test what is installed and what is measured get the build that ships."""
    shipped = ROOT / os.environ.get("BUILD", "build") / "xdp-llrouter"
    if request.path.parent.name in ("packaging", "tools"):
        return shipped
    return Path(os.environ.get("LLR_BINARY", shipped)).resolve()


@pytest.fixture
def lab(request):
    """source - router - sink. Mark a test with `queues(N)` for more than one queue a link."""
    mark = request.node.get_closest_marker("queues")
    with Lab(queues=mark.args[0] if mark else 1) as raised:
        yield raised


@pytest.fixture
def start(lab, binary):
    """start("--iface", "eth0") runs the router. The test fails unless it also ends well."""
    with ExitStack() as routers:
        yield lambda *arguments, host=lab.router, **options: routers.enter_context(
            Router(host, binary, *arguments, **options))
