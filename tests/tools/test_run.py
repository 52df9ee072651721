"""`make test` must not call a broken run a success."""

import pytest
from run import count_junit, count_tap, run_program


@pytest.mark.parametrize("output, status, expected", [
    ("1..2\nok 1 - a\nok 2 - b\n# ok - tests\n", 0, {"passed": 2}),
    ("1..2\nok 1 - a\nnot ok 2 - b\n", 1, {"passed": 1, "failed": 1}),
    ("1..2\nok 1 - a\nnot ok 2 # SKIP b\n", 0, {"passed": 1, "skipped": 1}),
    ("1..1\nok 1 - a\n1..1\nok 1 - b\n", 0, {"passed": 2}),
    ("1..3\nok 1 - a\n", -11, {"passed": 1, "failed": 2}),
    ("1..3\nok 1 - a\n", 0, {"passed": 1, "failed": 2}),
    ("1..1\nok 1 - a\nERROR: LeakSanitizer\n", 99, {"passed": 1, "failed": 1}),
    ("", 0, {"failed": 1}),
], ids=["good", "failure", "skip", "two groups", "crash", "early exit", "leak", "silence"])
def test_counting_a_cmocka_program(output, status, expected):
    assert +count_tap(output, status) == expected


def test_a_program_that_was_not_built_fails(tmp_path):
    assert +run_program(tmp_path / "test_absent") == {"failed": 1}


@pytest.mark.parametrize("cases, status, expected", [
    ("<testcase/><testcase><skipped/></testcase>", 0, {"passed": 1, "skipped": 1}),
    ("<testcase><failure/></testcase><testcase><error/></testcase>", 1, {"failed": 2}),
    ("<testcase/>", 2, {"passed": 1, "failed": 1}),
    ("<testcase><skipped/></testcase>", 0, {"skipped": 1, "failed": 1}),
    (None, -9, {"failed": 1}),
], ids=["good", "failures", "interrupted", "all skipped", "no report"])
def test_counting_a_pytest_run(tmp_path, cases, status, expected):
    report = tmp_path / "junit.xml"
    if cases:
        report.write_text(f"<testsuites><testsuite>{cases}</testsuite></testsuites>")
    assert +count_junit(report, status) == expected
