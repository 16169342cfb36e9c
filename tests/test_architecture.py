"""The imports of the source, read from its text: no circles, and the layers of the manual.

Imports inside functions and under `TYPE_CHECKING` count like any other.
"""

import ast
import re
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
NAMESPACE = "vernier_servo"


def documented_layers():
    """For each folder in the manual's table, the others that it may import."""
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    rows = dict(re.findall(r"(?m)^\| `(\w+)/` \|.*\|(.*)\|$", page))
    rows.pop("tests", None)  # not a package
    layers = {}
    for folder, cell in rows.items():
        if cell.strip() == "all":
            layers[folder] = set(rows)
        elif cell.strip() == "all of the above":
            layers[folder] = set(layers)
        else:
            layers[folder] = set(re.findall(r"`(\w+)`", cell))
    return layers


def import_graph(root, folders):
    """For each module, those of the source that it imports. Names leave the namespace out."""
    files = {
        ".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__"): path
        for folder in folders
        for path in (root / folder).rglob("*.py")
    }
    graph = {}
    for module, path in files.items():
        package = ".".join((NAMESPACE, *path.relative_to(root).parent.parts))
        graph[module] = set()
        for name in imported_names(path, package):
            if name.startswith(f"{NAMESPACE}."):
                name = name.removeprefix(f"{NAMESPACE}.")
                graph[module].add(name if name in files else name.rpartition(".")[0])
    return graph


def imported_names(path, package):
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{origin}.{alias.name}" for alias in node.names)


def circle_in(graph):
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1]
    return None


def folder_of(module):
    return module.partition(".")[0]


@pytest.fixture(scope="module")
def graph():
    return import_graph(ROOT, documented_layers())


def test_the_manual_lists_every_package():
    assert set(documented_layers()) == {path.parent.name for path in ROOT.glob("*/__init__.py")}


def test_there_is_no_import_circle(graph):
    assert circle_in(graph) is None


def test_each_folder_imports_only_what_the_manual_allows(graph):
    layers = documented_layers()
    assert not [
        f"{module} imports {other}"
        for module, imports in graph.items()
        for other in imports
        if folder_of(other) not in {folder_of(module), *layers[folder_of(module)]}
    ]


def test_the_host_needs_boards_only_to_open_a_simulated_one(graph):
    users = {module for module, imports in graph.items() if "boards" in map(folder_of, imports)}
    assert {module for module in users if folder_of(module) == "host"} == {"host.connection"}


@pytest.mark.parametrize(
    "text",
    [
        "if TYPE_CHECKING:\n    from .a import A",
        "def f():\n    from . import a",
        "import vernier_servo.host.a",
    ],
)
def test_a_hidden_circle_is_found(tmp_path, text):
    (tmp_path / "host").mkdir()
    (tmp_path / "host" / "a.py").write_text("from ..host.b import B")
    (tmp_path / "host" / "b.py").write_text(text)
    assert set(circle_in(import_graph(tmp_path, ["host"]))) == {"host.a", "host.b"}
