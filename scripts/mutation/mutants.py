"""Small, plausible mistakes in the gateware's source."""

import ast
import hashlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

_OPERATORS: dict[type, tuple[str, ...]] = {
    ast.Add: ("+", "-"),
    ast.Sub: ("-", "+"),
    ast.BitAnd: ("&", "|"),
    ast.BitOr: ("|", "&"),
    ast.BitXor: ("^", "|"),
    ast.LShift: ("<<", ">>"),
    ast.RShift: (">>", "<<"),
    ast.Eq: ("==", "!="),
    ast.NotEq: ("!=", "=="),
    ast.Lt: ("<", "<=", ">"),
    ast.LtE: ("<=", "<"),
    ast.Gt: (">", ">=", "<"),
    ast.GtE: (">=", ">"),
}
_OPPOSITES = {"any": "all", "all": "any", "minimum": "maximum", "maximum": "minimum"}
_CONDITIONS = ("If", "Elif", "Mux")

_Edit = tuple[int, int, str]  # the bytes of the file to replace, and what with


@dataclass(frozen=True)
class Mutant:
    file: str  # within hdl/
    line: int
    text: str  # the line as it then reads
    repeat: int  # how many earlier mutants of the file read the same
    edit: _Edit

    @property
    def name(self) -> str:
        """It survives edits elsewhere in the file."""
        return f"{self.file}: {self.text}" + (f" #{self.repeat + 1}" if self.repeat else "")

    def apply(self, source: bytes) -> bytes:
        return _edited(source, self.edit)


def all_mutants(folder: Path, seed: int) -> list[Mutant]:
    """Shuffled by a hash, so that a change in one file does not draw the others anew."""
    files = (path.relative_to(folder) for path in sorted(folder.rglob("*.py")))
    found = (
        mutant
        for file in files
        if file.parts[0] != "proofs"
        for mutant in mutants_of(file.as_posix(), (folder / file).read_bytes())
    )
    return sorted(
        found, key=lambda mutant: hashlib.sha256(f"{seed}{mutant.name}".encode()).digest()
    )


def mutants_of(file: str, source: bytes) -> Iterator[Mutant]:
    seen: Counter[str] = Counter()
    for edit in sorted(set(_Editor(source).edits(ast.parse(source)))):
        line = source.count(b"\n", 0, edit[0])
        text = _edited(source, edit).splitlines()[line].decode().partition("  #")[0].strip()
        yield Mutant(file, line + 1, text, seen[text], edit)
        seen[text] += 1


def _edited(source: bytes, edit: _Edit) -> bytes:
    start, end, text = edit
    return source[:start] + text.encode() + source[end:]


def _is_logic(node: ast.AST) -> bool:
    """Checks of parameters and hints for synthesis are not."""
    if isinstance(node, ast.keyword):
        return node.arg != "attrs"
    return not isinstance(node, ast.Raise | ast.Assert)


class _Editor:
    def __init__(self, source: bytes) -> None:
        self._source = source
        self._line_starts = [0, 0, *(n + 1 for n, byte in enumerate(source) if byte == ord("\n"))]

    def edits(self, node: ast.AST) -> Iterator[_Edit]:
        yield from self._own_edits(node)
        types = getattr(node, "annotation", None), getattr(node, "returns", None)
        for child in ast.iter_child_nodes(node):
            if _is_logic(child) and child not in types:
                yield from self.edits(child)

    def _own_edits(self, node: ast.AST) -> Iterator[_Edit]:
        match node:
            case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]):
                yield from self._operators(left, op, right)
            case ast.AugAssign(target, op, value) if not ast.unparse(target).startswith("m."):
                yield from self._operators(target, op, value)
            case ast.UnaryOp(ast.Invert() | ast.USub()):
                yield (start := self._span(node)[0]), start + 1, ""
            case ast.Constant(bool()):
                pass
            case ast.Constant(int(value)):
                yield *self._span(node), str(value - 1 if value else 1)
            case ast.Constant(float(value)):
                yield *self._span(node), str(value / 2)
            case ast.Call(ast.Attribute(attr=name) | ast.Name(name) as function, arguments):
                if name in _CONDITIONS:
                    yield from ((*self._span(arguments[0]), stuck) for stuck in "01")
                if name in _OPPOSITES:
                    yield (end := self._span(function)[1]) - len(name), end, _OPPOSITES[name]

    def _operators(self, left: ast.expr, op: ast.AST, right: ast.expr) -> Iterator[_Edit]:
        if type(op) in _OPERATORS:
            old, *others = _OPERATORS[type(op)]
            start = self._source.index(old.encode(), self._span(left)[1], self._span(right)[0])
            yield from ((start, start + len(old), new) for new in others)

    def _span(self, node: ast.expr) -> tuple[int, int]:
        assert node.end_lineno and node.end_col_offset
        starts = self._line_starts
        return starts[node.lineno] + node.col_offset, starts[node.end_lineno] + node.end_col_offset
