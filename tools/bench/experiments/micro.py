"""Runs the micro-benchmarks, and gathers their figures and targets.

Each prints {"figures": {name: number}, "ratios": [{"what", "value", "at_least" or "at_most"}]}.
"""

import json
import math

from lab import CommandError
from lab.host import run_command
from traffic import tool_path

from ..machine import router_cpu
from ..report import Section, Target, number, table
from ..sample import Spread
from ..session import Session

TAKES_TABLE = {"micro-classifier": False, "micro-fib": True, "micro-worker": True}


def _section_add(section: Section, name: str, arguments: list[object]) -> None:
    output = json.loads(run_command("taskset", "-c", router_cpu(), tool_path(name), *arguments,
                                    timeout=300).stdout)
    section.blocks.append(table([name, "value"], ([figure, number(value)] for figure, value
                                                  in output["figures"].items())))
    section.targets += [Target(each["what"], Spread.of([each["value"]]), each.get("at_least"),
                               each.get("at_most")) for each in output["ratios"]]
    section.data[name] = output


def run(session: Session) -> Section:
    """One that fails is reported as not measured, so that the other results are kept."""
    prefixes = session.settings.table
    source = f"`{prefixes.name}`" if prefixes else "generated"
    section = Section("Micro-benchmarks", [f"In memory, without veth. The prefixes are {source}."])
    for name, takes_table in TAKES_TABLE.items():
        session.progress(name)
        try:
            _section_add(section, name, [prefixes] if takes_table and prefixes else [])
        except (CommandError, ValueError, KeyError) as error:
            session.progress(f"{name} gave no figures: {error}")
            section.targets.append(Target(name, Spread.of([math.nan]), note=(
                "it failed" if tool_path(name).exists() else "it is not built")))
    return section
