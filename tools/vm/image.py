"""The guest's root: busybox, the modules and our programs. The rest is the host's own /usr."""

import shlex
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Sequence

PROJECT = Path(__file__).resolve().parents[2]
PROGRAM = "/opt/xdp-llrouter"
XDP_UNIT_TESTS = ("test_xdp_budget", "test_xdp_program", "test_flood_filter")
DIRECTORIES = "boot dev etc opt opt/tools opt/unit proc project results run sys tmp usr var".split()
LINKS = {
    "bin": "usr/bin",
    "sbin": "usr/sbin",
    "lib64": "usr/lib64",
    "lib/x86_64-linux-gnu": "../usr/lib/x86_64-linux-gnu",
    "var/run": "../run",
}
ENVIRONMENT = {
    "PATH": "/usr/sbin:/usr/bin",
    "LLR_BINARY": PROGRAM,
    "BUILD": "/opt",
    "PYTHONDONTWRITEBYTECODE": "1",
    "PYTHONPYCACHEPREFIX": "/results/bytecode",
    "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
}


def _populate(root: Path, guest: str, kernel: Path, program: Path,
              command: Sequence[str]) -> None:
    shutil.copytree(kernel / "lib", root / "lib")
    for name in DIRECTORIES:
        (root / name).mkdir()
    for name, target in LINKS.items():
        (root / name).symlink_to(target)
    shutil.copy(Path(__file__).with_name("init"), root)
    shutil.copy("/bin/busybox", root / "boot")
    shutil.copy("/etc/ld.so.cache", root / "etc")
    shutil.copy(program, root / PROGRAM.lstrip("/"))
    shutil.copy(program.parent / "tools/traffic-generator", root / "opt/tools")
    for name in XDP_UNIT_TESTS:
        shutil.copy(program.parent / "tests/unit" / name, root / "opt/unit")
    (root / "etc/passwd").write_text("root:x:0:0::/:/bin/sh\n")
    exports = [f"export {name}={value}"
               for name, value in {**ENVIRONMENT, "LLR_GUEST": guest}.items()]
    # The project has the host's path, which is the one in the bytecode and in tracebacks.
    steps = (["mkdir", "-p", str(PROJECT)], ["mount", "--bind", "/project", str(PROJECT)],
             ["cd", str(PROJECT)], command)
    (root / "job").write_text("\n".join([*exports, *map(shlex.join, steps), ""]))


def compile_bytecode(guest: str, results: Path, pytest: Sequence[str]) -> None:
    """Collect the tests here, so that the emulated CPU need not compile them."""
    environment = {**ENVIRONMENT, "LLR_GUEST": guest,
                   "PYTHONPYCACHEPREFIX": str(results / "bytecode")}
    del environment["PYTHONDONTWRITEBYTECODE"]
    subprocess.run([*pytest, "--collect-only"], cwd=PROJECT, env=environment, capture_output=True)


def build(image: Path, guest: str, kernel: Path, program: Path, command: Sequence[str]) -> None:
    """Write an initramfs that runs `command` in the project's directory."""
    with tempfile.TemporaryDirectory() as name, image.open("wb") as output:
        root = Path(name)
        _populate(root, guest, kernel, program, command)
        paths = "".join(f"{path.relative_to(root)}\n" for path in sorted(root.rglob("*")))
        subprocess.run(["busybox", "cpio", "-o", "-H", "newc", "-R", "0:0"], cwd=root, check=True,
                       input=paths.encode(), stdout=output, stderr=subprocess.PIPE)
