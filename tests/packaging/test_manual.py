"""The manual pages, the completion and the example files keep up with the program."""

import re
import shlex

import pytest

from .support import ROOT, help_commands, help_options, run

MANUAL = ROOT / "docs/man/xdp-llrouter.8.scd"
RULES_MANUAL = ROOT / "docs/man/xdp-llrouter-rules.5.scd"
RULES_FILES = sorted((ROOT / "examples").glob("*.yaml"))


def entries(page, *sections):
    """The body of each indented entry, by its heading."""
    parts = dict(re.findall(r"^# (.*)\n((?:(?!# ).*\n)*)", page.read_text(), re.MULTILINE))
    found = re.findall(r"^(\*.*)\n((?:\t.*\n)+)", "".join(map(parts.get, sections)), re.MULTILINE)
    return {heading: " ".join(body.split()) for heading, body in found}


def bold(text):
    return re.findall(r"\*([^*]+)\*", text)


def test_help_and_manual_list_the_same_commands(binary):
    assert [bold(heading)[0] for heading in entries(MANUAL, "COMMANDS")] == help_commands(binary)


def test_help_and_manual_list_the_same_options(binary):
    in_help = {name for command in help_commands(binary) for name in help_options(binary, command)}
    in_manual = {bold(heading)[0] for heading in entries(MANUAL, "ROUTER OPTIONS", "OTHER OPTIONS")}
    assert in_manual == in_help


def test_each_command_has_the_same_options_in_both(binary):
    for heading in entries(MANUAL, "COMMANDS"):
        command, *options = bold(heading)
        if command == "run":
            options = [bold(heading)[0] for heading in entries(MANUAL, "ROUTER OPTIONS")]
        assert {*options, "--help", "--version"} == set(help_options(binary, command)), command


def test_choices_and_defaults_are_the_same_in_both(binary):
    in_help = help_options(binary, "run")
    for heading, body in entries(MANUAL, "ROUTER OPTIONS").items():
        text = in_help[bold(heading)[0]]
        assert re.findall(r"\S+\|\S+", heading) == re.findall(r"\S+\|\S+", text)
        assert re.findall(r"Default: (\S+)\.", body) == re.findall(r"\(default: (\S+)\)", text)


@pytest.mark.parametrize("section, heading", [("CLASS KEYS", "Class keys"),
                                              ("RULE FIELDS", "Rule fields")])
def test_both_descriptions_of_the_rules_file_list_the_same_keys(section, heading):
    text = (ROOT / "docs/rules.md").read_text().split(f"## {heading}\n")[1].split("\n## ")[0]
    cells = " ".join(re.findall(r"^\| (`.*?) \|", text, re.MULTILINE))
    assert bold(" ".join(entries(RULES_MANUAL, section))) == re.findall(r"`(.*?)`", cells)


def test_the_manuals_rules_files_pass_check(binary, tmp_path):
    examples = RULES_MANUAL.read_text().split("```\n")[1::2]
    assert examples
    for example in examples:
        (tmp_path / "classes.yaml").write_text(example)
        assert "classes:" in run(binary, "check", "--rules", tmp_path / "classes.yaml")


@pytest.mark.parametrize("path", RULES_FILES, ids=lambda path: path.name)
def test_an_example_rules_file_passes_check_without_a_warning(binary, path):
    output = run(binary, "check", "--rules", path)
    assert "classes:" in output and "warning" not in output


@pytest.mark.parametrize("page", [MANUAL, RULES_MANUAL], ids=lambda path: path.name)
def test_a_page_renders_without_a_warning(page):
    roff = run("scdoc", input=page.read_text())
    assert run("groff", "-k", "-man", "-Tutf8", "-ww", "-z", input=roff) == ""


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
    assert complete(binary, "--iface", "eth0,l", host=lab.router) == ["eth0,lo"]
    assert complete(binary, "--egress-rate", "eth1", host=lab.router) == ["eth1="]
