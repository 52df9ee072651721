"""The README's commands work. They are the lines of its ```sh blocks."""

import os
import re
import shlex
import shutil
import struct
import subprocess
from contextlib import ExitStack

from lab import Router

from .support import ROOT, assert_routes, run


def readme_lines(program):
    """The lines that start with `program`, without their `sudo`."""
    blocks = re.findall(r"^```sh\n(.*?)^```", (ROOT / "README.md").read_text(),
                        re.MULTILINE | re.DOTALL)
    lines = re.findall(rf"^(?:sudo )?({program}(?: .*)?)$", "".join(blocks), re.MULTILINE)
    assert lines, f"the README has no `{program}` line"
    return lines


def test_make_targets_exist():
    database = subprocess.run(["make", "--question", "--print-data-base", "clean"], cwd=ROOT,
                              capture_output=True, text=True).stdout
    targets = re.search(r"^\.PHONY:(.*)", database, re.MULTILINE)[1].split()
    for line in readme_lines("make"):
        for word in shlex.split(line, comments=True)[1:]:
            assert word in targets or "=" in word or word in ("&&", "sudo", "make") \
                or word.startswith("-"), line


def write_capture(path):
    """One SIP datagram. The README may name a capture that only its reader has."""
    frame = bytes.fromhex("020000000101 020000000102 0800 4500001c 00000000 401163ce"
                          "0a000102 0a000202 13c413c4 00080000")
    path.write_bytes(struct.pack("=IHH8xII8xII", 0xA1B2C3D4, 2, 4, 65535, 1, len(frame), len(frame))
                     + frame)


def run_in_terminal(host, line, environment):
    process = host.spawn("script", "--quiet", "--return", "--command", line, "/dev/null",
                         env={**environment, "TERM": "xterm", "SHELL": "/bin/bash"})
    process.wait_for_output("q quits")
    process.write("q")
    assert process.wait() == 0, process.output()


def test_example_commands_work(lab, binary, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "examples", tmp_path / "examples"))
    environment = {"PATH": f"{binary.parent}:{os.environ['PATH']}"}
    started = 0
    with ExitStack() as running:
        for line in readme_lines("xdp-llrouter"):
            words = shlex.split(line, comments=True)
            for name in words:
                if re.fullmatch(r"[\w-]+\.pcap(ng)?", name) and not os.path.exists(name):
                    write_capture(tmp_path / "examples" / name)
            if "--iface" in line and (words[1] == "run" or words[1].startswith("-")):
                running.close()
                command = re.sub(r"\s+(&\s*)?(#.*)?$", "", line)
                router = running.enter_context(Router(
                    lab.router, binary, prefix=("bash", "-c", f"exec {command}"), env=environment))
                assert_routes(lab, router.status)
                started += 1
            elif words[1:2] == ["top"]:
                run_in_terminal(lab.router, line, environment)
            else:
                run("ip", "netns", "exec", lab.router.namespace, "bash", "-o", "pipefail", "-c",
                    line, env={**os.environ, **environment}, stdin=subprocess.DEVNULL)
    assert started, "the README never starts the router"
