"""The command line as a whole."""

import re
import subprocess

import pytest

from .program import BINARY, llrouter


def test_version_is_one_line():
    assert re.fullmatch(r"xdp-llrouter \d+\.\d+\.\d+\n", llrouter("--version").stdout)


def test_every_listed_command_has_help_that_fits_a_terminal():
    overview = llrouter("--help").stdout
    listing = overview.split("Commands")[1].split("Options")[0]
    commands = re.findall(r"^  (\w+(?: \w+)?)  ", listing, re.MULTILINE)
    assert {"run", "status", "route get", "check", "classify"} <= set(commands)
    for command in commands:
        text = llrouter(*command.split(), "--help").stdout
        assert text.startswith(f"Usage: xdp-llrouter {command}")
        assert max(map(len, (overview + text).splitlines())) <= 80


@pytest.mark.parametrize("arguments, message", [
    ([], "--iface IF is required"),
    (["stats"], 'unknown command "stats"; use one of: run, status,'),
    (["route"], "route get"),
    (["route", "get"], "ADDR is missing"),
    (["check", "a.yaml", "b.yaml"], "See `xdp-llrouter check --help`"),
    (["check", "a.yaml", "--rules", "b.yaml"], "keep one"),
    (["--dev", "eth0"], "unknown option --dev; name an interface with --iface"),
    (["doctor", "--interface=eth0"], "name an interface with --iface"),
    (["--iface", "eth0", "--dev"], "name an interface with --iface"),
    (["-i"], "-i needs a value"),
    (["help", "me"], 'unknown command "me"'),
    (["capture", "udp", "prot"], 'the filter "udp prot": '),
    (["check", "--iface", "eth0"], "does not take --iface"),
    (["\x1b[2J"], r"\x1b[2J"),
])
def test_bad_usage_exits_2_and_says_why(arguments, message):
    process = llrouter(*arguments, status=2)
    assert message in process.stderr
    assert process.stdout == ""


def test_help_is_a_command_too_and_groups_the_options():
    overview = llrouter("help").stdout
    assert overview == llrouter("-h").stdout and "\n Scheduling:\n  --prb" in overview
    assert llrouter("help", "route", "get").stdout == llrouter("route", "get", "--help").stdout


def test_output_that_cannot_be_written_is_a_failure():
    with open("/dev/full", "w") as full:
        process = subprocess.run([BINARY, "check"], stdout=full, stderr=subprocess.PIPE, text=True)
    assert process.returncode == 1
    assert "cannot write the output" in process.stderr
