"""Dependencies under user/ point one way. A module is a .c file with the .h of the same name."""

import re
from graphlib import CycleError, TopologicalSorter

import pytest

from .support import BUILD, ROOT, run

USER = ROOT / "user"
INCLUDE = re.compile(r'^\s*#\s*include\s*["<](.+)[">]', re.MULTILINE)

# A folder may use itself and the folders of later lines. "main" stands for user/main.c.
LAYERS = [
    "main",
    "commands",
    "doctor capture",
    "daemon",
    "control metrics",
    "path floods",
    "socket_path",
    "port",
    "steering",
    "mirror guard nic classifier",
    "config",
    "datapath",
    "tables",
    "base",
]
DEPTHS = {folder: depth for depth, layer in enumerate(LAYERS) for folder in layer.split()}


def module_of(path):
    return str(path.resolve().relative_to(USER).with_suffix(""))


def folder_of(module):
    return module.split("/")[0]


def includes():
    for path in sorted(USER.rglob("*.[ch]")):
        for name in INCLUDE.findall(path.read_text()):
            for header in (path.parent / name, USER / name):
                if header.is_file():
                    yield module_of(path), module_of(header), f"includes {name}"


def references():
    """Symbols show the calls that a shared header hides from the includes."""
    objects = {f"{ROOT / BUILD}/user/{module}.o": module
               for module in map(module_of, sorted(USER.rglob("*.c")))}
    listing = run("nm", "--extern-only", "--portability", "--print-file-name", *objects)
    symbols = re.findall(r"^(.+\.o): (\S+) (\w)", listing, re.MULTILINE)
    homes = {name: objects[path] for path, name, kind in symbols if kind != "U"}
    assert homes["main"] == "main"
    for path, name, kind in symbols:
        if kind == "U" and name in homes:
            yield objects[path], homes[name], f"uses {name}"


@pytest.fixture(scope="module")
def dependencies():
    """Maps each pair of a module and one that it depends on to a line that says why."""
    return {(user, used): f"{user} -> {used}: {why}"
            for user, used, why in (*references(), *includes()) if user != used}


def test_every_folder_has_a_layer():
    assert {folder_of(module_of(path)) for path in USER.rglob("*.[ch]")} == set(DEPTHS)


def test_a_folder_uses_only_lower_layers(dependencies):
    upward = [why for (user, used), why in dependencies.items()
              if folder_of(user) != folder_of(used)
              and DEPTHS[folder_of(user)] >= DEPTHS[folder_of(used)]]
    assert not upward, "\n".join(upward)


def test_no_modules_form_a_cycle(dependencies):
    sorter = TopologicalSorter()
    for user, used in dependencies:
        sorter.add(used, user)
    try:
        sorter.prepare()
    except CycleError as error:
        cycle = error.args[1]
        pytest.fail("\n".join(dependencies[pair] for pair in zip(cycle, cycle[1:])), pytrace=False)
