"""Runs the micro-benchmarks. Each prints a JSON object with a number for each figure."""

import json

from lab.host import run_command
from traffic import tool_path

from ..machine import router_cpu
from ..report import Section, number, table
from ..session import Session

TAKES_TABLE = {"micro-drop": False, "micro-classifier": False, "micro-fib": True,
               "micro-worker": True}


def run(session: Session) -> Section:
    """One that fails is reported as such, so that the other results are kept."""
    prefixes = session.settings.table
    source = f"`{prefixes.name}`" if prefixes else "generated"
    section = Section("Micro-benchmarks", [f"In memory, without veth. The prefixes are {source}."])
    for name, takes_table in TAKES_TABLE.items():
        session.progress(name)
        result = run_command("taskset", "-c", router_cpu(), tool_path(name),
                             *[prefixes] * bool(takes_table and prefixes), check=False, timeout=300)
        if result.returncode:
            section.blocks.append(f"{name} failed: {result.stderr.strip()}")
            continue
        figures = section.data[name] = json.loads(result.stdout)
        section.blocks.append(table([name, "value"],
                                    ([figure, number(value)] for figure, value in figures.items())))
    return section
