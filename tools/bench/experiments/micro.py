"""Runs the micro-benchmarks that are built, and gathers their figures and targets.

Each prints {"figures": {name: number}, "ratios": [{"what", "value", "at_least" or "at_most"}]}.
"""

import json
import math

from lab.host import run_command
from traffic import tool_path

from ..machine import router_cpu
from ..report import Section, Target, number, table
from ..sample import Spread
from ..session import Session

TAKES_TABLE = {"micro-classifier": False, "micro-fib": True, "micro-worker": True}


def run(session: Session) -> Section:
    prefixes = session.settings.table
    source = f"`{prefixes.name}`" if prefixes else "generated"
    section = Section("Micro-benchmarks", [f"In memory, without veth. The prefixes are {source}."])
    for name, takes_table in TAKES_TABLE.items():
        if not tool_path(name).exists():
            section.targets.append(Target(name, Spread.of([math.nan]), note="not built"))
            continue
        session.progress(name)
        output = json.loads(run_command("taskset", "-c", router_cpu(), tool_path(name),
                                        *[prefixes] * (takes_table and bool(prefixes)),
                                        timeout=300).stdout)
        section.data[name] = output
        section.blocks.append(table([name, "value"], ([figure, number(value)] for figure, value
                                                      in output["figures"].items())))
        section.targets += [Target(each["what"], Spread.of([each["value"]]), each.get("at_least"),
                                   each.get("at_most")) for each in output["ratios"]]
    return section
