"""xdp-llrouter check. The format itself is tested in tests/unit/test_rules_file.c."""

import pytest

from .program import ROOT, WITHOUT_PRIVILEGES, llrouter

EXAMPLES = sorted((ROOT / "examples").glob("*.yaml"))


def normal_form(text):
    return llrouter("check", "--rules", "/dev/stdin", input=text).stdout


def test_it_prints_the_normal_form_without_privileges():
    rules = ROOT / "examples/classes.yaml"
    process = llrouter("check", "--rules", rules, "--prb", "2,30", under=WITHOUT_PRIVILEGES)
    assert process.stdout == (
        "classes:\n"
        "  - name: be\n"
        "    budget: 2\n"
        "  - name: rt\n"
        "    budget: 30\n"
        "    match:\n"
        "      - {dscp: [CS5, EF, CS6]}\n"
        "      - {proto: udp, port: 5060}\n"
        "      - {proto: udp, dport: 16384-32767, src: 10.0.1.0/24}\n")


def test_without_a_file_it_prints_the_built_in_classes():
    assert "- {dscp: [CS5, VOICE-ADMIT, EF, CS6, CS7]}" in llrouter("check").stdout


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.name)
def test_an_example_has_a_normal_form_that_reads_back_the_same(example):
    printed = normal_form(example.read_text())
    assert normal_form(printed) == printed


def test_a_mistake_is_placed_in_its_file(tmp_path):
    (tmp_path / "a.yaml").write_text("classes:\n- name: be\n- name: rt\n  match: {dscp: AF44}\n")
    process = llrouter("check", "--rules", "a.yaml", status=2, cwd=tmp_path)
    assert 'a.yaml:4:17: unknown DSCP "AF44"' in process.stderr
    assert process.stdout == ""


@pytest.mark.parametrize("path, message", [
    ("missing.yaml", "No such file"), (".", "Is a directory"), ("/dev/zero", "larger than 1 MiB")])
def test_what_is_no_rules_file_is_refused(path, message):
    assert message in llrouter("check", "--rules", path, status=2).stderr


def test_rules_too_big_for_the_classifier_are_found_before_a_start():
    hosts = ", ".join(f"{n:x}::{n:x}" for n in range(1, 1000))
    text = f"classes:\n- name: be\n- name: rt\n  match: {{src: [{hosts}]}}\n"
    process = llrouter("check", "--rules", "/dev/stdin", input=text, status=2)
    assert "than the classifier has room for" in process.stderr
