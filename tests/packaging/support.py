"""What the packaging tests share."""

import configparser
import os
import re
import subprocess
from pathlib import Path

from lab import wait_for

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("BUILD", "build"))
UNIT = ROOT / "packaging/xdp-llrouter.service.in"


def run(*argv, **options):
    """Returns the output of a command that must succeed."""
    result = subprocess.run(list(map(str, argv)), stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
                            encoding="utf-8", errors="replace", **options)
    assert result.returncode == 0, result.stdout
    return result.stdout


def make(*arguments, tree=ROOT, build=BUILD):
    # make names objects by the path that it was given, and would miss their dependency files.
    build = build.relative_to(tree) if build.is_relative_to(tree) else build
    return run("make", "-C", tree, f"-j{os.cpu_count()}", f"BUILD={build}", *arguments)


def files_under(folder):
    return {str(path.relative_to(folder)) for path in folder.rglob("*") if not path.is_dir()}


def service_setting(key, path=UNIT):
    unit = configparser.ConfigParser(strict=False, interpolation=None)
    unit.read(path)
    return unit["Service"][key].split()


def journal_name(host):
    return f"netns-{host.path.stat().st_ino}"


def help_commands(binary):
    """One word, or two if a wider gap follows them."""
    section = re.search(r"^Commands.*?\n\n", run(binary, "--help"), re.MULTILINE | re.DOTALL)[0]
    return re.findall(r"^  ([a-z-]+(?: [a-z-]+(?=  ))?)", section, re.MULTILINE)


def help_options(binary, command):
    """Each option's description, by its name."""
    section = run(binary, *command.split(), "--help").split("\nOptions:\n")[1].split("\n\n")[0]
    entries = re.findall(r"^  (--[a-z-]+)(.*(?:\n   .*)*)", section, re.MULTILINE)
    return {name: " ".join(text.split()) for name, text in entries}


def assert_routes(lab, status, count=20):
    """Datagrams cross from source to sink, and it is the router that carries them, not Linux."""
    def forwarded():
        return sum(entry["forwarded"] for entry in status()["classes"])

    lab.pin_neighbours()
    assert status()["ready"]  # an answer also means that the router has read the neighbours
    by_router, by_kernel = forwarded(), lab.router.forwarded()
    with lab.source.socket() as sender, lab.sink.socket() as receiver:
        receiver.bind((lab.sink_port.ipv4, 9000))
        for number in range(count):
            sender.sendto(b"%d" % number, receiver.getsockname())
            assert receiver.recv(100) == b"%d" % number
    wait_for(lambda: forwarded() == by_router + count, "the router to count the datagrams")
    assert lab.router.forwarded() == by_kernel


def without_checkout(*trees):
    """A prefix that runs a command with the trees hidden under empty mounts."""
    script = 'while [ "$1" != -- ]; do mount -t tmpfs none "$1" || exit; shift; done; shift; '
    return ("unshare", "--mount", "sh", "-c", script + 'cd / && exec "$@"', "sh", *trees, "--")


def assert_links_hold(page):
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), f"{page}: {name}"
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
                              for heading in headings], f"{page}: {name}#{anchor}"
