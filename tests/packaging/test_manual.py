"""The manual pages, the completion and the example files keep up with the program."""

import re
import shlex

import pytest

from .support import ROOT, help_commands, help_options, run, service_setting

RULES_FILES = sorted((ROOT / "examples").glob("*.yaml"))


def rendered(binary, page):
    """On lines so long that nothing is hyphenated."""
    roff = run(ROOT / "packaging/man/make-page", page, binary)
    assert run("groff", "-k", "-man", "-Tutf8", "-ww", "-z", input=roff) == ""
    return " ".join(run("groff", "-k", "-man", "-Tascii", "-P-cbou", "-rLL=999n",
                        input=roff).split())


def test_the_manual_has_every_command_and_option_as_help_has_them(binary):
    manual = rendered(binary, "xdp-llrouter.8")
    for command in help_commands(binary):
        assert f" {command} " in manual
        options = help_options(binary, command)
        assert "--help" in options
        for name, text in options.items():
            assert f"{name} {text}" in manual


def test_the_manual_has_the_sections_that_the_unit_points_to(binary):
    manual = rendered(binary, "xdp-llrouter.8")
    for section in ("DESCRIPTION", "PRIVILEGES", "FILES", *service_setting("AmbientCapabilities")):
        assert section in manual


def test_the_rules_manual_has_every_key_that_the_docs_have(binary):
    manual = rendered(binary, "xdp-llrouter-rules.5")
    cells = re.findall(r"^\| (`.*?) \|", (ROOT / "docs/rules.md").read_text(), re.MULTILINE)
    assert len(cells) > 10 and "|" not in manual
    for cell in cells:
        assert cell.replace("`", "") in manual


@pytest.mark.parametrize("path", RULES_FILES, ids=lambda path: path.name)
def test_an_example_rules_file_passes_check_without_a_warning(binary, path):
    output = run(binary, "check", "--rules", path)
    assert "classes:" in output and "warning" not in output


def complete(binary, *words, host=None):
    script = (f"source {shlex.quote(str(ROOT / 'packaging/completion.bash'))}; COMP_WORDS=(\"$@\");"
              'COMP_CWORD=$(($# - 1)); _xdp_llrouter; printf "%s\\n" "${COMPREPLY[@]}"')
    prefix = ("ip", "netns", "exec", host.namespace) if host else ()
    output = run(*prefix, "bash", "-c", script, "bash", binary, *words, cwd=ROOT / "examples")
    return sorted(filter(None, output.splitlines()))


def test_completion_offers_every_command_and_its_options(binary):
    commands = help_commands(binary)
    assert complete(binary, "") == sorted(command.split()[0] for command in commands)
    for command in commands:
        assert complete(binary, *command.split(), "--") == sorted(help_options(binary, command))


@pytest.mark.parametrize("words, offers", [
    (["--po"], ["--policy", "--poll"]),
    (["route", ""], ["get"]),
    (["--policy", "ll"], ["ll-rr", "ll-wfq"]),
    (["--zero-copy", "="], ["auto", "off", "on"]),
    (["run", "--poll", "=", "b"], ["busy"]),
    (["check", "--rules", "vo"], ["voice-server.yaml"]),
    (["classify", "--json", "gam"], ["gaming.yaml"]),
    (["--ring-size", ""], []),
], ids=str)
def test_completion_offers_values(binary, words, offers):
    assert complete(binary, *words) == offers


def test_completion_offers_interfaces(binary, lab):
    assert complete(binary, "--iface", "eth", host=lab.router) == ["eth0", "eth1"]
    assert complete(binary, "--iface", "a", host=lab.router) == ["all"]
    assert complete(binary, "--iface", "eth0,l", host=lab.router) == ["eth0,lo"]
    assert complete(binary, "--egress-rate", "eth1", host=lab.router) == ["eth1="]
