"""Writing a bitstream to a board's flash."""

import shutil
import subprocess
from pathlib import Path

from ..spec.errors import ToolError
from .catalog import board_named


def program(board: str, bitstream: Path) -> None:
    """Runs the first of the board's programmers that is installed. Its output passes through."""
    programmers = board_named(board).programmers
    for tool, _, arguments in programmers:
        if found := shutil.which(tool):
            # An absolute path cannot be taken for an option.
            if code := subprocess.call([found, *arguments, bitstream.absolute()]):
                raise ToolError(f"{tool} failed with exit code {code}; is the board plugged in?")
            return
    first = programmers[0]
    raise ToolError(f"programming needs {first.tool}; {first.install}")
