"""Finding and running the tools that come from Python packages."""

import os
import shutil
import subprocess
import sysconfig
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from ...spec.errors import ToolError


def packaged_tool(name: str) -> str:
    """The path of a console script, which need not be on PATH (it is not under pipx)."""
    schemes = (sysconfig.get_default_scheme(), sysconfig.get_preferred_scheme("user"))
    folders = [sysconfig.get_path("scripts", scheme) for scheme in schemes]
    if found := shutil.which(name, path=os.pathsep.join([*folders, os.environ.get("PATH", "")])):
        return found
    raise ToolError(f"{name} is missing; reinstall vernier-servo with its dependencies")


@contextmanager
def environment(**variables: str) -> Iterator[None]:
    """Set environment variables for a library that reads them, and then put them back."""
    before = dict(os.environ)
    os.environ.update(variables)
    try:
        yield
    finally:
        os.environ.clear()
        os.environ.update(before)


def run(command: Sequence[str | Path], folder: Path, env: Mapping[str, str] | None = None) -> str:
    """Run a tool in `folder` and return what it printed. If it fails, raise with its errors."""
    done = subprocess.run(
        command,
        cwd=folder,
        env={**os.environ, **(env or {})},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
    )
    if done.returncode:
        lines = done.stdout.strip().splitlines()
        errors = [line for line in lines if "error" in line.lower()][:3] or lines[-3:]
        raise ToolError(f"{Path(command[0]).name} failed: {' / '.join(errors)}")
    return done.stdout
