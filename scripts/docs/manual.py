"""The parts of the manual that derive from the source. `make docs` rewrites them."""

import sys
from collections.abc import Callable
from pathlib import Path

from . import machine_file as machine_docs
from . import proofs as proof_docs
from . import registers as register_docs

MARK = "<!-- `make docs` writes all that follows. -->\n"
PAGES: dict[str, Callable[[], str]] = {
    "machine-file.md": machine_docs.markdown_tables,
    "registers.md": register_docs.markdown_tables,
    "safety.md": proof_docs.markdown_tables,
}


def refreshed(page: Path) -> str:
    by_hand, mark, _ = page.read_text(encoding="utf-8").partition(MARK)
    return f"{by_hand}{mark}\n{PAGES[page.name]()}"


if __name__ == "__main__":
    for name in PAGES:
        path = Path(sys.argv[1]) / name
        path.write_text(refreshed(path), encoding="utf-8")
