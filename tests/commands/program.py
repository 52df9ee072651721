"""Runs the built program."""

import os
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BINARY = Path(os.environ.get("LLR_BINARY", ROOT / "build/xdp-llrouter")).resolve()
WITHOUT_PRIVILEGES = ["setpriv", "--bounding-set=-all", "--inh-caps=-all"]


def llrouter(*arguments, status=0, under=(), **options):
    """Returns the finished process, having checked its exit status."""
    process = subprocess.run([*under, BINARY, *map(str, arguments)], capture_output=True,
                             encoding="utf-8", timeout=30, **options)
    assert process.returncode == status, process.stderr
    return process
