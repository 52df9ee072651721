"""The benchmark's own machinery. Nothing here asserts a speed."""

import json
import os
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
from bench.__main__ import variant
from bench.contenders import CONTENDERS, Contender, Linux, Started
from bench.station import ONE_CORE, SPLIT, Station
from traffic import Load, tool_path
from traffic.programs import REPOSITORY

pytestmark = pytest.mark.skipif(not {0} < os.sched_getaffinity(0), reason="needs CPU 0 and another")
ROUTER = tool_path("").parent / "xdp-llrouter"
TRICKLE = Load(count=100, rate=20_000, rt_share=0.2)


class Impostor(Contender):
    """Starts nothing, so Linux forwards in its place."""

    def start(self, lab, cleanup, binary):
        return Started()


def demo_start(output, *options):
    # A shell's background job ignores SIGINT, and so would the demo.
    return subprocess.Popen(
        ["env", "--default-signal=INT", sys.executable, "-B", "-m", "bench", "demo",
         "--output", output, *options],
        cwd=REPOSITORY / "tools", stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True,
        start_new_session=True)


def namespaces_of(process):
    return [path.name for path in Path("/run/netns").glob(f"llr-{process.pid}-*")]


@pytest.mark.parametrize("contender, layout", [
    (CONTENDERS["bounce"], SPLIT), (CONTENDERS["default"], SPLIT), (Linux("linux", ""), ONE_CORE)],
    ids=["bounce", "router", "linux"])
@pytest.mark.alone
def test_a_contender_carries_the_packets_itself(contender, layout):
    with ExitStack() as cleanup:
        station = Station(contender, layout, ROUTER, cleanup)
        station.traffic.quiet = 5
        sample = station.measure(TRICKLE)

    assert (sample.void, sample["loss_percent"]) == ("", 0)


def test_a_run_that_the_kernel_carried_is_void():
    with ExitStack() as cleanup:
        sample = Station(Impostor("impostor", ""), SPLIT, ROUTER, cleanup).measure(TRICKLE)

    assert "the kernel forwarded 100" in sample.void and not sample.figures


@pytest.mark.alone
def test_the_demo_shows_what_survives_and_grades_nothing(tmp_path):
    with demo_start(tmp_path, "--repeats", "1") as demo:
        output, errors = demo.communicate(timeout=60)

    assert demo.returncode == 0, errors
    assert "unmarked calls lost %" in output and "missed" not in output
    assert output.count("| xdp-llrouter ") == output.count("| Linux ") == 2
    assert len(json.loads((tmp_path / "demo.json").read_text())["samples"]) == 4
    assert not namespaces_of(demo)


@pytest.mark.parametrize("number", [signal.SIGINT,
                                    pytest.param(signal.SIGTERM, marks=pytest.mark.slow)])
@pytest.mark.alone
def test_an_interrupted_demo_leaves_nothing(tmp_path, number):
    with demo_start(tmp_path) as demo:
        assert any("round 1" in line for line in demo.stderr)
        pids = [pid for name in namespaces_of(demo)
                for pid in subprocess.check_output(["ip", "netns", "pids", name]).split()]
        os.killpg(demo.pid, number)
        _, errors = demo.communicate(timeout=60)

    assert demo.returncode == 130 and "Traceback" not in errors
    assert len(pids) >= 3  # the router and two sinks
    assert not namespaces_of(demo)
    assert not [pid for pid in pids if Path("/proc", pid.decode()).exists()]


@pytest.mark.alone
def test_a_variant_can_be_another_build(tmp_path):
    other = tmp_path / "other"
    other.write_text(f'#!/bin/sh\necho "$@" >>{tmp_path}/calls\nexec {ROUTER} "$@"\n')
    other.chmod(0o755)

    with ExitStack() as cleanup:
        station = Station(variant(f"old={other} --prb 8,56"), SPLIT, ROUTER, cleanup)
        sample = station.measure(TRICKLE)

    assert sample.void == "" and "--prb 8,56" in (tmp_path / "calls").read_text()
