"""The manual's tables of the proofs, from their docstrings and their harnesses."""

from collections.abc import Iterable

from ...hdl.proofs import PROOFS, SAFE_STATE_PROOFS
from ...hdl.proofs.harness import Proof


def markdown_tables() -> str:
    others = (proof for name, proof in PROOFS.items() if name not in SAFE_STATE_PROOFS)
    tables = _table("The safe state", SAFE_STATE_PROOFS.values()), _table("Other blocks", others)
    return "\n".join(tables)


def _table(title: str, proofs: Iterable[Proof]) -> str:
    rows = (
        f"| `{proof.name}` | {proof.claim} | {'; '.join(proof.assumptions()) or 'none'} |\n"
        for proof in proofs
    )
    return f"### {title}\n\n| proof | claim | assumptions |\n|---|---|---|\n{''.join(rows)}"
