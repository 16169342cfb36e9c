"""Writing a bitstream to a board's flash."""

import shutil
import subprocess
from pathlib import Path

from ..spec.errors import ToolError
from .bitstream import board_named

_INSTALL = {
    "openFPGALoader": "install it with `apt install openfpgaloader` or "
    "`brew install openfpgaloader`, or see "
    "https://trabucayre.github.io/openFPGALoader/guide/install.html",
    "icesprog": "build it from https://github.com/wuxx/icesugar",
}


def program(board: str, bitstream: Path) -> None:
    """Runs the first of the board's programmers that is installed. Its output passes through."""
    programmers = board_named(board).programmers
    for tool, *arguments in programmers:
        if found := shutil.which(tool):
            # An absolute path cannot be taken for an option.
            if code := subprocess.call([found, *arguments, bitstream.absolute()]):
                raise ToolError(f"{tool} failed with exit code {code}; is the board plugged in?")
            return
    first = programmers[0][0]
    raise ToolError(f"programming needs {first}; {_INSTALL[first]}")
