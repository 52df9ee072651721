"""Downloads and unpacks Debian packages, without installing them or changing apt's own state."""

import re
import subprocess
import tempfile
from pathlib import Path
from typing import Optional, Sequence

KEYRING = "/usr/share/keyrings/debian-archive-keyring.gpg"
RELEASE = "bookworm"
QEMU_SUITE = "bookworm-backports"  # QEMU 8 was the first with an igb
KERNEL_SUITE = "trixie-backports"


class PackageError(RuntimeError):
    """The text says what to do about it."""


class Archive:
    """The machine's own package lists; or, given a directory, lists with backports kept there."""

    def __init__(self, directory: Optional[Path] = None) -> None:
        self._directory = directory
        self._options: list[str] = []

    def _add_backports(self, directory: Path) -> None:
        targets = _run("apt-get", "indextargets", "--format", "$(RELEASE) $(REPO_URI)")
        mirror = re.search(rf"^(?:{RELEASE}|oldstable|oldoldstable) (\S+)", targets, re.MULTILINE)
        if not mirror:
            raise PackageError("apt has no lists of Debian 12; run `apt-get update`")
        (directory / "lists/partial").mkdir(parents=True, exist_ok=True)
        (directory / "sources.list").write_text("".join(
            f"deb [signed-by={KEYRING}] {mirror[1]} {suite} main\n"
            for suite in (RELEASE, QEMU_SUITE, KERNEL_SUITE)))
        settings = {"Dir::Etc::SourceList": directory / "sources.list",
                    "Dir::Etc::SourceParts": "-", "Dir::State::Lists": directory / "lists",
                    "Dir::Cache": directory, "APT::Sandbox::User": "root"}
        self._options = [f"--option={name}={value}" for name, value in settings.items()]
        _run("apt-get", *self._options, "update", "--error-on=any")

    def _apt(self, program: str, *arguments: str, cwd: Optional[Path] = None) -> str:
        if self._directory and not self._options:
            self._add_backports(self._directory)
        return _run(program, *self._options, *arguments, cwd=cwd)

    def names(self, prefix: str) -> list[str]:
        return self._apt("apt-cache", "pkgnames", prefix).split()

    def dependencies(self, package: str) -> list[str]:
        return re.findall(r"^  Depends: (\S+)", self._apt("apt-cache", "depends", package),
                          re.MULTILINE)

    def missing_libraries(self, packages: Sequence[str]) -> list[str]:
        """Those that installing the packages would add or upgrade, each with its version."""
        plan = self._apt("apt-get", "install", "--simulate", "--no-install-recommends", *packages)
        steps = (re.sub(r" \[.*?\]", "", line).split() for line in plan.splitlines())
        return [f"{words[1]}={words[2].lstrip('(')}" for words in steps
                if words[:1] == ["Inst"] and words[1].startswith("lib")]

    def unpack(self, packages: Sequence[str], target: Path) -> None:
        with tempfile.TemporaryDirectory(dir=target.parent) as name:
            self._apt("apt-get", "download", *packages, cwd=Path(name))
            for archive in Path(name).glob("*.deb"):
                _run("dpkg-deb", "--extract", str(archive), str(target))


def _run(*argv: str, cwd: Optional[Path] = None) -> str:
    result = subprocess.run(argv, cwd=cwd, capture_output=True, text=True)
    if result.returncode:
        raise PackageError(f"{' '.join(argv)} failed; try `apt-get update`:\n{result.stderr}")
    return result.stdout
