"""The verdict on a run of tests/vm/."""

from pathlib import Path
from xml.etree import ElementTree


def count_results(report: Path) -> tuple[int, int]:
    """Passed and failed. Only tests that can run are selected, so a skipped one has failed."""
    cases = list(ElementTree.parse(report).iter("testcase"))
    failed = sum(any(part.tag in ("failure", "error", "skipped") for part in case)
                 for case in cases)
    return len(cases) - failed, failed


def conclude(passed: int, failed: int) -> int:
    """Print the last line, and return the exit status."""
    if not passed and not failed:
        print("No test ran.")
        failed = 1
    print(f"{passed} passed, {failed} failed")
    return 1 if failed else 0
