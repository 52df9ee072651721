"""What `make test` runs once all is built. The last line is `N passed, N failed`.

    pass       build        tests
    unit       ASan, UBSan  every cmocka program; those named test_*_threads also under TSan
    parallel   ASan, UBSan  the pytest suites, several tests at a time
    alone      ASan, UBSan  those marked `alone`, one at a time
    plain      as shipped   CORE once more
    threads    TSan         those marked `threads`

A crash, a sanitizer's report and a pass that ran nothing each count as a failure.
"""

import argparse
import os
import re
import signal
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from xml.etree import ElementTree

TESTS = Path(__file__).resolve().parent
ROOT = TESTS.parent
# Where the optimiser's code could change the outcome.
CORE = ("scenarios/test_applications.py", "scenarios/test_modes.py",
        "scenarios/test_accounting.py", "scenarios/test_scheduling.py")
OTHER_SUITES = ("vm",)  # `make test-vm`
JOBS = 2 * len(os.sched_getaffinity(0)) + 1  # a test waits for the kernel half of the time
PROGRAM_TIMEOUT = 300  # seconds; only a hung program comes near it

# The default status of a report, 1, would satisfy a test that expects the program to fail.
SANITIZER_OPTIONS = {
    "ASAN_OPTIONS": "exitcode=99",
    "UBSAN_OPTIONS": "exitcode=99:print_stacktrace=1",
    "TSAN_OPTIONS": "exitcode=99",
}


def launcher():
    """gcc 12's sanitizers crash at start where addresses have more than 28 random bits."""
    bits = Path("/proc/sys/vm/mmap_rnd_bits")
    is_too_random = os.access(bits, os.R_OK) and int(bits.read_text()) > 28
    return ["setarch", "--addr-no-randomize"] if is_too_random else []


def environment(**variables):
    options = {name: ":".join(filter(None, (value, os.environ.get(name))))
               for name, value in SANITIZER_OPTIONS.items()}
    inherited = {name: value for name, value in os.environ.items()
                 if name not in ("MAKEFLAGS", "MFLAGS", "MAKELEVEL")}
    return {**inherited, **options, "PYTHONDONTWRITEBYTECODE": "1", **variables}


def count_tap(output, status):
    """Tests that were announced and never reported have failed."""
    results = re.findall(r"^(ok|not ok) \d+ (.*)", output, re.MULTILINE)
    counts = Counter("skipped" if "# SKIP" in rest else "passed" if word == "ok" else "failed"
                     for word, rest in results)
    planned = sum(map(int, re.findall(r"^1\.\.(\d+)$", output, re.MULTILINE)))
    counts["failed"] += max(planned - len(results), 0)
    if status or not results:
        counts["failed"] = max(counts["failed"], 1)
    return counts


def count_junit(path, status):
    counts = Counter()
    for case in ElementTree.parse(path).iter("testcase") if path.exists() else ():
        tags = {child.tag for child in case}
        counts["failed" if tags & {"failure", "error"} else
               "skipped" if "skipped" in tags else "passed"] += 1
    if status or not counts["passed"]:
        counts["failed"] = max(counts["failed"], 1)
    return counts


def describe(counts):
    skipped = f", {counts['skipped']} skipped" if counts["skipped"] else ""
    return f"passed {counts['passed']}, failed {counts['failed']}{skipped}"


def run_program(path):
    started = time.monotonic()
    result = subprocess.run(
        [*launcher(), "timeout", "--foreground", "--kill-after=5", str(PROGRAM_TIMEOUT), path],
        cwd=ROOT, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
        errors="replace", env=environment(CMOCKA_MESSAGE_OUTPUT="TAP"))
    counts = count_tap(result.stdout, result.returncode)
    name = f"{path.parents[2].name}/{path.name}"
    report = f"{name}: {describe(counts)} ({time.monotonic() - started:.1f} s)\n"
    if counts["failed"]:
        report += f"{result.stdout}FAILED {path}, with status {result.returncode}\n"
    print(report, end="", flush=True)
    return counts


def run_programs(build, pattern):
    """The sources say what must run, so a program that was not built is a failure."""
    sources = sorted((TESTS / "unit").glob(pattern))
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        return sum(pool.map(run_program, (build / "tests/unit" / source.stem
                                          for source in sources)), Counter())


def run_pytest(options, name, build, paths, marker, jobs=0):
    report = options.build / f"junit-{name}.xml"
    report.unlink(missing_ok=True)
    status = subprocess.run(
        [*launcher(), sys.executable, "-m", "pytest", "-q", "-ra", "--durations=5",
         "-p", "no:cacheprovider", "--continue-on-collection-errors", f"--junitxml={report}",
         "-n", str(jobs), *["--dist=loadgroup"] * bool(jobs),
         "-m", marker if options.slow else f"{marker} and not slow",
         *(TESTS / path for path in paths), *options.pytest_flags],
        cwd=ROOT, env=environment(BUILD=str(options.build), LLR_BINARY=str(build / "xdp-llrouter"))
    ).returncode
    if options.pytest_flags and status == 5:  # the caller's selection left nothing for this pass
        return Counter()
    return count_junit(report, status)


def find_files(mentioning=""):
    return [path.relative_to(TESTS) for path in sorted(TESTS.glob("*/**/test_*.py"))
            if path.relative_to(TESTS).parts[0] not in OTHER_SUITES
            and mentioning in path.read_text()]


PASSES = {
    "unit": lambda options: (run_programs(options.build / "asan", "test_*.c")
                             + run_programs(options.build / "tsan", "test_*_threads.c")),
    "parallel": lambda options: run_pytest(options, "parallel", options.build / "asan",
                                           find_files(), "not alone", JOBS),
    "alone": lambda options: run_pytest(options, "alone", options.build / "asan",
                                        find_files("mark.alone"), "alone"),
    "plain": lambda options: run_pytest(options, "plain", options.build, CORE, "not alone", JOBS),
    "threads": lambda options: run_pytest(options, "threads", options.build / "tsan",
                                          find_files("mark.threads"), "threads", 2),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--build", type=lambda path: Path(path).resolve(), default=ROOT / "build")
    parser.add_argument("--slow", action="store_true", help="also the tests marked `slow`")
    parser.add_argument("--pass", dest="passes", action="append", choices=PASSES)
    parser.add_argument("pytest_flags", nargs="*", help="after --")
    options = parser.parse_args()

    total, summary = Counter(), []
    for name in options.passes or PASSES:
        print(f"--- {name}", flush=True)
        started = time.monotonic()
        counts = PASSES[name](options)
        if not counts and not options.pytest_flags:
            print(f"FAILED: {name} ran no test")
            counts["failed"] = 1
        total += counts
        summary.append(f"{name:<10}{time.monotonic() - started:4.0f} s  {describe(counts)}")
    print("", *summary, f"{total['passed']} passed, {total['failed']} failed", sep="\n")
    return 1 if total["failed"] or not total["passed"] else 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
