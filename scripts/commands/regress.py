"""`vservo regress`."""

import os
import subprocess
import sys
from pathlib import Path
from typing import Annotated

import typer

from ... import cocotb_tests
from ...boards.tools.toolchain import require
from ...boards.tools.verilator import compiler
from ...spec.errors import InputError, ServoError
from ..cli.output import OutFolder, make_folder

GROUP = "Verify"

_NO_TESTS, _BAD_USAGE = 5, 4  # pytest's exit codes


def regress(
    keyword: Annotated[
        str,
        typer.Option("-k", metavar="EXPRESSION", help="Only the tests that match, as pytest's."),
    ] = "",
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="For the random cases.")] = 1,
    waves: Annotated[bool, typer.Option("--waves", help="Write a VCD file for each test.")] = False,
    out: OutFolder = Path("out/regress"),
) -> None:
    """Run the cocotb regression on every core of this computer, and write junit.xml."""
    require("verilator")
    require("cocotb")
    compiler()
    benches, junit = Path(cocotb_tests.__file__).parent, make_folder(out).resolve() / "junit.xml"
    command = [sys.executable, "-m", "pytest", "--pyargs", f"{cocotb_tests.__name__}.test_benches"]
    # The user's own pytest settings, and those of the folders above the package, do not apply.
    command += ["-c", os.devnull, f"--rootdir={benches}", "--noconftest", "-p", "no:cacheprovider"]
    command += [
        "--import-mode=importlib",
        "--override-ini=markers=long",
        "-q",
        "-n",
        "auto",
        f"--junitxml={junit}",
        f"-k={keyword}",
    ]
    options = {"VSERVO_SEED": str(seed), "VSERVO_WAVES": str(junit.parent) if waves else ""}
    code = subprocess.call(command, env=os.environ | options)
    if code in (_NO_TESTS, _BAD_USAGE) and keyword:
        raise InputError(f"-k: no test matches {keyword!r}; try a block's name, such as pwm")
    if code:
        raise ServoError(f"the regression failed; see {junit}")
    print(f"wrote {junit}")
