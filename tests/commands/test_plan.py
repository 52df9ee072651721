"""xdp-llrouter plan."""

import json

import pytest

from .program import llrouter


def plan(target, load, service, *more, **options):
    return llrouter("plan", "--latency-target", target, "--rt-load", load,
                    "--service-time", service, *more, **options)


@pytest.mark.parametrize("target, load, service, prb", [
    ("6us", "0.3", "1us", "4,60"),  # the paper's two examples
    ("6us", "50%", "1000ns", "3,61"),
    ("10us", "0.9", "1us", "1,63"),  # met exactly, which floating point would miss
    ("9.999us", "0.3", "1us", "6,58"),
    ("1s", "0", "1ns", "24,40"),
    ("1ms", "5%", "1us", "24,40"),
    ("1ms", "40%", "1us", "9,55"),
    ("1ms", "60%", "1us", "4,60"),
])
def test_it_takes_the_largest_budget_that_meets_the_target(target, load, service, prb):
    assert plan(target, load, service).stdout == f"--prb {prb}\n"


def test_a_loose_target_leaves_real_time_traffic_its_share():
    process = plan("1ms", "0.25", "1us", "--device-budget", "128")
    assert process.stdout == "--prb 48,80\n"
    assert "would allow a budget of 750" in process.stderr


def test_a_target_out_of_reach_names_one_that_can_be_met():
    process = plan("1us", "0.3", "1us", status=1)
    assert process.stdout == ""
    assert "no budget can meet" in process.stderr and "wait 1.429us" in process.stderr
    assert plan("1.429us", "0.3", "1us").stdout == "--prb 1,63\n"


def test_a_load_too_high_for_the_device_budget_names_one_that_will_do():
    assert "use --device-budget 100 " in plan("1ms", "99%", "1us", status=1).stderr
    assert plan("1ms", "99%", "1us", "--device-budget", "100").stdout == "--prb 1,99\n"


def test_json():
    assert json.loads(plan("6us", "0.5", "1us", "--json").stdout) == {
        "feasible": True, "prb": [3, 61], "wait_bound_ns": 6000, "service_time_ns": 1000}
    assert json.loads(plan("1us", "0.5", "1us", "--json", status=1).stdout) == {
        "feasible": False, "prb": None, "wait_bound_ns": 2000, "service_time_ns": 1000}


@pytest.mark.parametrize("load", ["1", "30", "100%", "-0.1", "0,3", "nan"])
def test_a_load_is_a_share_below_one(load):
    assert "as in 0.3 or 30%" in plan("6us", load, "1us", status=2).stderr


def test_without_a_router_it_asks_for_the_service_time():
    process = llrouter("plan", "--latency-target", "6us", "--rt-load", "0.3", status=1,
                       under=["unshare", "--net"])
    assert "give --service-time" in process.stderr
