"""python3 -m bench SUITE [OPTION...], as root, with tools/ on PYTHONPATH."""

import argparse
import os
import shlex
import sys
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Callable, Mapping, Sequence

from traffic import tool_path

from . import report
from .contenders import CONTENDERS, Contender, router_with
from .experiments import beyond, demo, gateway, micro, ordinary, paper, peers, survival, waiting
from .session import Session, Settings

Experiment = Callable[[Session], report.Section]


@dataclass(frozen=True)
class Suite:
    experiments: Mapping[str, Experiment]
    seconds: float
    repeats: int


SUITES = {
    "demo": Suite({"demo": demo.run}, 0.15, 3),
    "bench": Suite({"survival": survival.run_headline, "floods": survival.run_floods,
                    **ordinary.EXPERIMENTS, "peers": peers.run, "gateway": gateway.run,
                    "micro": micro.run}, 0.15, 15),
    "beyond": Suite(beyond.EXPERIMENTS, 0.12, 7),
    "paper": Suite({"sweeps": paper.run, "waiting": waiting.run}, 0.12, 5),
}
PARTS = {name: replace(suite, experiments={name: experiment})
         for suite in SUITES.values() for name, experiment in suite.experiments.items()}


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
    add("suite", choices=SUITES | PARTS, metavar="SUITE",
        help="a suite, or one of its parts. " + "; ".join(
            f"{name}: {', '.join(suite.experiments)}" for name, suite in SUITES.items()))
    add("--seconds", type=bounded(float, 0.01, 60), help="length of one run")
    add("--repeats", type=bounded(int, 1, 1000), help="rounds of runs")
    add("--size", type=bounded(int, 64, 1518), default=128, help="frame size, with the FCS")
    add("--only", type=names_from(list(CONTENDERS)), help="the peers: " + ",".join(CONTENDERS))
    add("--variant", type=variant, action="append", default=[], metavar="NAME=OPTIONS",
        help="one more contender in cost, peers and gateway: the router with these options, which "
        "may follow the path of another build")
    add("--binary", type=existing_file, default=build / "xdp-llrouter", help="the router")
    add("--table", type=existing_file, help="a prefix table for the micro-benchmarks")
    add("--output", type=Path, default=build / "bench", help="where results go")
    return parser.parse_args()


def main() -> None:
    given = parse_arguments()
    if os.geteuid():
        raise PermissionError("measuring makes network namespaces; run this with sudo")
    suite = (SUITES | PARTS)[given.suite]
    settings = Settings(given.binary, given.output, given.seconds or suite.seconds,
                        given.repeats or suite.repeats, given.size, given.only, given.table,
                        given.variant)
    settings.output.mkdir(parents=True, exist_ok=True)
    with Session(settings) as session:
        sections = []
        for experiment in suite.experiments.values():
            sections.append(experiment(session))
            session.clear()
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
