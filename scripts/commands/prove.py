"""`vservo prove`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from ...boards.tools.formal import run_proof
from ...hdl.proofs import PROOFS
from ...spec.errors import InputError, ServoError
from ..cli.output import AsJson, OutFolder, make_folder, progress, report

GROUP = "Verify"


def prove(
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[PROOF]...", help="By default, all of them.")
    ] = None,
    out: OutFolder = Path("out/prove"),
    as_json: AsJson = False,
) -> None:
    """Prove the gateware's safety properties with SymbiYosys. Counterexamples go into DIR."""
    for name in names or ():
        if name not in PROOFS:
            raise InputError(f"there is no proof {name!r}; use one of {', '.join(PROOFS)}")
    make_folder(out)
    verdicts = []
    for name in dict.fromkeys(names or PROOFS):
        with progress(f"Proving {name}"):
            verdicts.append(run_proof(PROOFS[name], out))

    failures = [verdict for verdict in verdicts if verdict.failure]
    proved = len(verdicts) - len(failures)
    details = [asdict(verdict) | {"claim": PROOFS[verdict.name].claim} for verdict in verdicts]
    report(
        as_json,
        {"proved": proved, "failed": len(failures), "proofs": details},
        *(
            f"{'FAILED' if v.failure else 'proved'}  {v.name}: {PROOFS[v.name].claim}"
            for v in verdicts
        ),
        f"{proved} proved, {len(failures)} failed",
    )
    if failures:
        first = failures[0]
        see = f"; see {first.trace}" if first.trace else ""
        raise ServoError(f"proof {first.name}: {first.failure}{see}")
