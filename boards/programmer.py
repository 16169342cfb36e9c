"""Writing a bitstream to a board's flash."""

import shutil
import subprocess
from pathlib import Path

from ..spec.errors import ToolError
from .bitstream import board_named

_INSTALL = (
    "install it with `apt install openfpgaloader` or `brew install openfpgaloader`, "
    "or see https://trabucayre.github.io/openFPGALoader/guide/install.html"
)


def program(board: str, bitstream: Path) -> None:
    """Runs the first of the board's programmers that is installed. Its output passes through."""
    for tool, *arguments in board_named(board).programmers:
        if found := shutil.which(tool):
            # An absolute path cannot be taken for an option.
            if code := subprocess.call([found, *arguments, bitstream.absolute()]):
                raise ToolError(f"{tool} failed with exit code {code}; is the board plugged in?")
            return
    raise ToolError(f"programming needs openFPGALoader; {_INSTALL}")
