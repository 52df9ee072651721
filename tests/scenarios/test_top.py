"""`top`, in a real terminal."""

import subprocess
import unicodedata

import pytest
from lab import wait_for

from .operating import BLACKHOLE, EF, FEATURES, Flow, named_classes, send, write_rules

NAMES = ["be", "x" * 63, "音声と映像のためのとても長いクラス名", "télé", "%s%n", "a b", "six", "top"]


class Terminal:
    """A tmux server of our own, in the foreground, so that it ends with the lab."""

    def __init__(self, host, directory):
        self.command = ("tmux", "-u", "-f", "/dev/null", "-S", directory / "tmux")
        self.server = host.spawn(*self.command, "-D")
        wait_for((directory / "tmux").exists, "tmux")

    def tmux(self, *arguments):
        return subprocess.run([*self.command, *arguments], check=True, capture_output=True,
                              encoding="utf-8", timeout=10).stdout

    def open(self, binary, environment="LC_ALL=C.UTF-8"):
        self.tmux("new-session", "-d", "-x80", "-y24", "sh", "-c",
                  f'{environment} "$0" top; echo "status $?"; read -r _', binary)

    def lines(self):
        return self.tmux("capture-pane", "-p").splitlines()

    def wait_for(self, text):
        return wait_for(lambda: text in "\n".join(shown := self.lines()) and shown, repr(text))

    def row(self, name):
        return next((line.split()[1:] for line in self.lines() if line.startswith(name + " ")), [])


@pytest.fixture
def terminal(lab, tmp_path):
    lab.pin_neighbours()
    return Terminal(lab.router, tmp_path)


def width(line):
    return sum(1 + (unicodedata.east_asian_width(character) == "W") for character in line)


def class_table(screen):
    first = next(number for number, line in enumerate(screen) if line.startswith("CLASS"))
    return screen[first:first + 1 + len(NAMES)]


def test_eight_awkward_classes_fit_80_by_24_and_follow_a_resize(start, terminal, binary, tmp_path):
    start("--iface", "eth0", "--rules", write_rules(tmp_path / "rules.yaml", named_classes(NAMES)))
    terminal.open(binary)
    screen = terminal.wait_for("WAKE-UPS/s")
    assert [width(line) for line in class_table(screen)] == [80] * 9
    assert [line[:4] for line in class_table(screen)[1:]] == [name[:4].ljust(4) for name in NAMES]

    terminal.tmux("resize-window", "-x", "140", "-y", "8")
    assert not any("WORKER" in line for line in terminal.wait_for(NAMES[1]))
    terminal.tmux("send-keys", "NPage", "NPage")
    terminal.wait_for("WORKER")
    terminal.tmux("resize-window", "-x", "2", "-y", "1")
    terminal.tmux("send-keys", "q")
    terminal.tmux("resize-window", "-x", "80", "-y", "24")
    wait_for(lambda: "status 0" in terminal.tmux("capture-pane", "-pJ", "-S", "-"))


def test_an_ascii_terminal_keeps_its_columns(start, terminal, binary, tmp_path):
    start("--iface", "eth0", "--rules", write_rules(tmp_path / "rules.yaml", named_classes(NAMES)))
    terminal.open(binary, "LC_ALL=C")
    table = class_table(terminal.wait_for("WORKER"))
    assert [len(line) for line in table] == [80] * 9
    assert table[4].startswith("t?l? ")


def test_figures_are_those_of_the_last_interval(lab, start, terminal, binary):
    lab.router.ip(f"route add blackhole {BLACKHOLE}")
    router = start("--iface", "eth0")
    send(lab, router, 3, to=BLACKHOLE)
    terminal.open(binary)
    with Flow(lab, EF):
        row = wait_for(lambda: (row := terminal.row("rt")) and row[-1] != "-" and row, "waits")
    assert row[1] != "0" and all(wait.endswith("s") for wait in row[-3:])
    wait_for(lambda: terminal.row("rt") == ["60", "0", "0", "0", "0", "0%", "-", "-", "-"], "calm")
    assert ["be", "blackhole", "0", "3"] in [line.split() for line in terminal.lines()]


def test_it_outlasts_the_daemon(start, terminal, binary):
    router = start("--iface", "eth0")
    terminal.open(binary)
    terminal.wait_for("ll-wfq")
    router.stop()
    assert not any("CLASS" in line for line in terminal.wait_for("Waiting for it to come back"))
    start("--iface", "eth0", "--policy", "ll-rr")
    terminal.wait_for("ll-rr")


def test_an_unknown_terminal_gets_one_interval(start, terminal, binary):
    start("--iface", "eth0")
    terminal.open(binary, "TERM=dumb")
    assert any("WORKER" in line for line in terminal.wait_for("status 0"))


def test_without_a_terminal_it_prints_one_interval(start, tmp_path):
    router = start("--iface", "eth0", "--rules", write_rules(tmp_path / "rules.yaml", FEATURES),
                   "--latency-target", "1s", "--egress-rate", "eth1=100mbit")
    output = router.command("top").stdout
    assert "\x1b" not in output
    assert {"In: eth0 (native, copy); eth1 shaped to 100mbit", "Latency target 1s: attainable",
            "be max-delay 500ms 0 ECN-marked", "video limit 1pps 0 over the limit",
            "rt path xdp 0 forwarded in XDP"} <= {" ".join(line.split())
                                                  for line in output.splitlines()}
