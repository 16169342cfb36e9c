"""Writing a bitstream to a board's flash."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

from ..spec.errors import ToolError
from .catalog import board_named

# openFPGALoader can print these and still exit with 0.
_FAILURES = {
    r"CDONE\s*fail": "the FPGA did not load the bitstream",
    r"verification failed": "the flash does not hold what was written",
}
_COLOUR = re.compile(r"\x1b\[[\d;]*m")


def find_programmer(board: str) -> list[str]:
    """The command of the first of the board's programmers that is installed."""
    programmers = board_named(board).programmers
    for tool, _, arguments in programmers:
        if found := shutil.which(tool):
            return [found, *arguments]
    first = programmers[0]
    raise ToolError(f"programming needs {first.tool}; {first.install}")


def program(command: list[str], bitstream: Path) -> None:
    """Run a programmer's command. Its output passes through."""
    tool, output = Path(command[0]).name, ""
    # An absolute path cannot be taken for an option.
    with subprocess.Popen(
        [*command, bitstream.absolute()],
        bufsize=0,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    ) as process:
        assert process.stdout
        while text := process.stdout.read(4096).decode(errors="replace"):
            print(text, end="", file=sys.stdout, flush=True)
            output += text
    if process.returncode:
        raise ToolError(
            f"{tool} failed with exit code {process.returncode}; is the board plugged in?"
        )
    for pattern, failure in _FAILURES.items():
        if re.search(pattern, _COLOUR.sub("", output), re.IGNORECASE):
            raise ToolError(f"{tool}: {failure}; keep the motor's supply off, and flash again")
