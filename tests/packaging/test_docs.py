"""Every example in the README and docs/ is run, or checked as far as a lab allows."""

import os
import re
import shlex
import shutil
import socket
import struct
import subprocess
from contextlib import ExitStack

import pytest
from lab import Router, wait_for

from .support import BUILD, ROOT, assert_links_hold, assert_routes, run

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(.*)\n((?s:.*?))^```\n", re.MULTILINE)
FLOODING_PAGES = ("benchmark.md",)


def write_capture(path):
    """One SIP datagram. A page may name a capture that only its reader has."""
    frame = bytes.fromhex("020000000101 020000000102 0800 4500001c 00000000 401163ce"
                          "0a000102 0a000202 13c413c4 00080000")
    path.write_bytes(struct.pack("=IHH8xII8xII", 0xA1B2C3D4, 2, 4, 65535, 1, len(frame), len(frame))
                     + frame)


def check_make_line(line):
    """Those targets take minutes, and have tests of their own."""
    database = subprocess.run(["make", "--question", "--print-data-base", "clean"], cwd=ROOT,
                              capture_output=True, text=True).stdout
    targets = re.search(r"^\.PHONY:(.*)", database, re.MULTILINE)[1].split()
    for program, *words in map(shlex.split, line.split("&&")):
        if program == "apt":
            assert words == ["install", "./build/deb/*.deb"] and "/deb/xdp-llrouter_*" in database
            continue
        assert program == "make"
        for word in words:
            assert word in targets or f"$({word.split('=')[0]})" in database, line


class Reader:
    """Types a page's examples in their order, on the lab's router, without their `sudo`."""

    def __init__(self, lab, binary, directory, running):
        self.lab, self.binary, self.directory, self.running = lab, binary, directory, running
        self.environment = {**os.environ, "PATH": f"{binary.parent}:{os.environ['PATH']}"}
        self.router = None

    def shell(self, line, **options):
        return run("ip", "netns", "exec", self.lab.router.namespace, "bash", "-eo", "pipefail",
                   "-c", line, env=self.environment, stdin=subprocess.DEVNULL, **options)

    def start(self, script, *prefix):
        self.running.close()
        self.router = self.running.enter_context(Router(
            self.lab.router, self.binary, prefix=(*prefix, "bash", "-ec", script),
            env=self.environment))
        if "--monitor" in script:
            assert self.router.status()["monitor"]
        else:
            assert_routes(self.lab, self.router.status)

    def top(self, line):
        process = self.lab.router.spawn(
            "script", "--quiet", "--return", "--command", line, "/dev/null",
            env={**self.environment, "TERM": "xterm", "SHELL": "/bin/bash"})
        process.wait_for_output("q quits")
        process.write("q")
        assert process.wait() == 0, process.output()

    def capture(self, line):
        if not self.router:
            self.start("exec xdp-llrouter --iface eth0")
        process = self.lab.router.spawn("bash", "-c", line, env=self.environment)
        with self.lab.source.socket() as phone:
            phone.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, 46 << 2)
            wait_for(lambda: phone.sendto(b"", ("10.0.2.2", 5060)) or process.poll() is not None)
        assert process.wait() == 0 and "10 packets captured" in process.output(), process.output()

    def type(self, line):
        program, *words = shlex.split(line)
        if program == "make":
            check_make_line(line)
        elif program == "tools/test-nic":  # the guest runs it on cabled ports
            refused = self.lab.router.run(ROOT / program, *words, check=False)
            assert refused.returncode and words[0] in refused.stderr, refused.stderr
        elif program == "PYTHONPATH=tools":
            report = self.shell(f"BUILD={BUILD} PATH=/usr/bin:$PATH {line} --seconds 0.02 "
                                f"--repeats 1 --output {self.directory}", cwd=ROOT)
            assert "b8 over sq" in report
        elif program.startswith("XDP_LLROUTER_OPTIONS="):
            self.start(line.replace("/etc/xdp-llrouter", "examples")
                       + "; exec xdp-llrouter $XDP_LLROUTER_OPTIONS")
        elif program == "xdp-llrouter" and words[0].startswith("-"):
            self.start(f"exec {line}")
        elif words[0] in ("top", "capture"):
            getattr(self, words[0])(line)
        else:
            self.shell(line)

    def read_sh(self, text):
        text = re.sub(r"sudo |\s+#.*|\\\n", "", text)
        if "setpriv" in text:  # in a /run of its own, with a program that nobody can reach
            self.start(f"mount -t tmpfs none /run; install -Dt /run/bin {self.binary}\n"
                       "PATH=/run/bin:$PATH\n"
                       + text.replace("setpriv", "exec setpriv"), "unshare", "--mount")
        else:
            for line in text.splitlines():
                self.type(line)

    def read_console(self, text):
        command, _, output = text.partition("\n")
        assert self.shell(command.removeprefix("$ ") + " 2>/dev/null") == output

    def read_yaml(self, text):
        (self.directory / "shown.yaml").write_text(text)
        assert self.shell("xdp-llrouter check shown.yaml").startswith("classes:")

    def read_ini(self, text):
        self.shell(re.search(r"^ExecStartPre=\+(.*)", text, re.MULTILINE)[1])
        assert self.shell("cat /sys/class/net/eth0/{napi_defer_hard_irqs,gro_flush_timeout}") \
            == "2\n200000\n"


@pytest.mark.parametrize("page", [
    pytest.param(page, id=page.name, marks=[pytest.mark.alone] * (page.name in FLOODING_PAGES))
    for page in PAGES])
def test_its_examples_work(page, lab, binary, tmp_path, monkeypatch):
    text = page.read_text()
    assert not re.search(r"^    ", BLOCK.sub("", text), re.MULTILINE), "an example without a fence"
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", "examples")
    if page.name != "README.md":  # which has made the first
        shutil.copy("examples/classes.yaml", ".")
        write_capture(tmp_path / "call.pcap")
    with ExitStack() as running:
        reader = Reader(lab, binary, tmp_path, running)
        for language, example in BLOCK.findall(text):
            if language != "text":  # a diagram
                getattr(reader, f"read_{language}")(example)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_its_links_hold(page):
    assert_links_hold(page)


def test_the_readme_shows_the_rules_file_that_it_copies():
    shown, = (text for language, text in BLOCK.findall(PAGES[0].read_text()) if language == "yaml")
    assert shown in (ROOT / "examples/classes.yaml").read_text()
