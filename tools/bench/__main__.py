"""python3 -m bench SUITE [OPTION...], as root, with tools/ on PYTHONPATH."""

import argparse
import os
import shlex
import sys
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Callable, Sequence

from traffic import tool_path

from . import report
from .contenders import CONTENDERS, Contender, router_with
from .experiments import (beyond, demo, gateway, idle, micro, ordinary, paper, peers, sharing,
                          survival, waiting)
from .session import Session, Settings
from .station import LAYOUTS, SPLIT


@dataclass(frozen=True)
class Suite:
    help: str
    experiments: Sequence[Callable[[Session], report.Section]]
    seconds: float
    repeats: int
    layouts: Sequence[str] = LAYOUTS


SUITES = {
    "demo": Suite("sq beside ll-wfq in a flood", [demo.run], 0.25, 11),
    "compare": Suite("only the ratios between contenders", [peers.compare], 0.15, 9, [SPLIT]),
    "bench": Suite("all peers, layouts and micro-benchmarks",
                   [survival.run, peers.run, gateway.run, sharing.run, idle.run, micro.run],
                   0.15, 15),
    "ordinary": Suite("ordinary days and floods, beside Linux", [*ordinary.EXPERIMENTS.values()],
                      0.3, 5),
    **{name: Suite("only that part of ordinary", [experiment], 0.3, 5)
       for name, experiment in ordinary.EXPERIMENTS.items()},
    "survival": Suite("only what outlasts a flood without marks", [survival.run], 0.15, 15),
    "gateway": Suite("only the NAT gateway", [gateway.run], 0.15, 15),
    "sharing": Suite("only a busy process, and spinning", [sharing.run], 0.15, 15),
    "micro": Suite("only the micro-benchmarks", [micro.run], 0.15, 15),
    "paper": Suite("the paper's figures and findings", [paper.run, waiting.run], 0.12, 5),
    "waiting": Suite("only RT's wait against the BE budget", [waiting.run], 0.15, 5),
    "beyond": Suite("what the router adds to the paper", [*beyond.EXPERIMENTS.values()], 0.12, 7),
    **{name: Suite("only that part of beyond", [experiment], 0.12, 7)
       for name, experiment in beyond.EXPERIMENTS.items()},
}


def names_from(choices: Sequence[str]) -> Callable[[str], list[str]]:
    def parse(text: str) -> list[str]:
        for name in text.split(","):
            if name not in choices:
                raise argparse.ArgumentTypeError(f"unknown {name!r}; use {', '.join(choices)}")
        return text.split(",")
    return parse


def bounded(kind: Callable[[str], float], least: float, most: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not least <= kind(text) <= most:
            raise argparse.ArgumentTypeError(f"give {least:g} to {most:g}")
        return kind(text)
    return number


def existing_file(text: str) -> Path:
    if not Path(text).is_file():
        raise argparse.ArgumentTypeError(f"no file {text!r}")
    return Path(text).resolve()


def variant(text: str) -> Contender:
    name, _, arguments = text.partition("=")
    if not arguments.strip() or name in CONTENDERS:
        raise argparse.ArgumentTypeError("give a new name and options, as in 'b8=--prb 8,56'")
    first, *rest = shlex.split(arguments)
    if first.startswith("-"):
        return router_with(name, first, *rest)
    return replace(router_with(name, *rest), binary=existing_file(first))


def parse_arguments() -> argparse.Namespace:
    build = tool_path("").parent
    parser = argparse.ArgumentParser(prog="python3 -m bench")
    add = parser.add_argument
    add("suite", choices=SUITES,
        help="; ".join(f"{name}: {suite.help}" for name, suite in SUITES.items()))
    add("--seconds", type=bounded(float, 0.01, 60), help="length of one run")
    add("--repeats", type=bounded(int, 1, 1000), help="rounds of runs")
    add("--size", type=bounded(int, 64, 1518), default=128, help="frame size, with the FCS")
    add("--only", type=names_from(list(CONTENDERS)), help="some of " + ",".join(CONTENDERS))
    add("--layouts", type=names_from(LAYOUTS), help="split, one-core or both")
    add("--variant", type=variant, action="append", default=[], metavar="NAME=OPTIONS",
        help="one more contender: the router with these options, after the path of another build")
    add("--binary", type=existing_file, default=build / "xdp-llrouter", help="the router")
    add("--table", type=existing_file, help="a prefix table for the micro-benchmarks")
    add("--output", type=Path, default=build / "bench", help="where results go")
    return parser.parse_args()


def main() -> None:
    given = parse_arguments()
    if os.geteuid():
        raise PermissionError("measuring makes network namespaces; run this with sudo")
    suite = SUITES[given.suite]
    settings = Settings(given.binary, given.output, given.seconds or suite.seconds,
                        given.repeats or suite.repeats, given.size, given.only,
                        given.layouts or suite.layouts, given.table, given.variant)
    settings.output.mkdir(parents=True, exist_ok=True)
    with Session(settings) as session:
        sections = [experiment(session) for experiment in suite.experiments]
    text = report.markdown(session, sections)
    (settings.output / f"{given.suite}.md").write_text(text)
    (settings.output / f"{given.suite}.json").write_text(report.as_json(session, sections))
    print(f"\n{text}\nWritten to {settings.output / given.suite}.md and .json")


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        print("\nInterrupted. The lab is removed.", file=sys.stderr)
        sys.exit(130)
    except (RuntimeError, OSError) as error:
        sys.exit(f"error: {error}")
