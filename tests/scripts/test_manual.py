"""The manual: its generated tables, its links, and the commands and programs in it."""

import re
import runpy
import shlex
import shutil
import subprocess
from itertools import pairwise
from pathlib import Path
from xml.etree import ElementTree

import pytest
from simulated import PORTS
from typer.main import get_command

from vernier_servo.scripts.docs.diagrams import DIAGRAMS
from vernier_servo.scripts.docs.manual import PAGES, refreshed
from vernier_servo.scripts.main import _app
from vernier_servo.spec.faults import Fault
from vernier_servo.spec.machine.load import parse_machine

ROOT = Path(__file__).resolve().parents[2]
IMAGES = ROOT / "docs" / "images"
MANUAL = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SOURCE = {".py", ".h", ".c", ".cpp", ".toml", ".js", ".html"}
# These take minutes, or need a board, and have tests of their own. Their options are checked.
NOT_RUN = re.compile(
    r"vservo (build|console|flash|regress|prove|bench|sim-board|compare)|.*/dev/tty"
)


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"))


def on_the_fast_board(text):
    """A command or a program, with the fast board wherever it would use the gateware."""
    text = re.sub(r'(--port |connect\(")sim(?![:\w])', r"\1sim:fast", text)
    return re.sub(r"^vservo simulate(?!.*--engine)", r"\g<0> --engine fast", text)


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    """A folder with the files that the manual names."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / "scripts").mkdir()
    shutil.copy(ROOT / "scripts" / "demo.toml", tmp_path / "scripts")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", PAGES)
def test_a_generated_page_is_not_stale(name):
    page = ROOT / "docs" / name
    assert page.read_text(encoding="utf-8") == refreshed(page), "run `make docs`"


def links(page):
    """Each link's file, and the heading within it or ""."""
    found = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)", page.read_text(encoding="utf-8"))
    return {((page.parent / (file or page.name)).resolve(), anchor) for file, anchor in found}


def anchors(page):
    """Those that GitHub gives to the headings."""
    prose = re.sub(r"(?ms)^```.*?^```", "", page.read_text(encoding="utf-8"))
    headings = re.findall(r"(?m)^#+ (.*)", prose)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", MANUAL, ids=lambda p: p.stem)
def test_no_page_has_a_heading_twice(page):
    assert sorted(anchors(page)) == sorted(set(anchors(page)))


@pytest.mark.parametrize("page", MANUAL, ids=lambda p: p.stem)
def test_every_link_leads_to_a_file_and_its_heading(page):
    assert not [file for file, _ in links(page) if not file.exists()]
    assert not [(file.name, to) for file, to in links(page) if to and to not in anchors(file)]


@pytest.mark.parametrize("name", ["README.md", "docs/index.md"])
def test_the_contents_list_every_page(name):
    assert set(MANUAL[1:]) - {ROOT / name} <= {file for file, _ in links(ROOT / name)}


def test_every_picture_is_shown():
    shown = {file for page in MANUAL for file, _ in links(page)}
    assert set(IMAGES.iterdir()) <= shown


def test_the_pages_that_the_source_names_exist():
    folders = ["boards", "cocotb_tests", "examples", "hdl", "host", "scripts", "sim_models", "spec"]
    files = [f for folder in folders for f in (ROOT / folder).rglob("*") if f.suffix in SOURCE]
    named = {name for file in files for name in re.findall(rb"docs/[\w-]+\.md", file.read_bytes())}
    assert named
    assert not [name for name in named if not (ROOT / name.decode()).exists()]


@pytest.mark.parametrize("name", DIAGRAMS)
def test_a_diagram_has_the_labels_of_its_source(name, checkout):
    def labels(svg):
        return [text.text for text in ElementTree.fromstring(svg).iterfind(".//{*}text")]

    drawn = labels(DIAGRAMS[name]())
    assert drawn
    assert labels((IMAGES / name).read_bytes()) == drawn, "see scripts/docs/diagrams.py"


@pytest.mark.parametrize("fault", [fault.label for fault in Fault if fault])
def test_the_safety_page_has_a_row_for_each_fault(fault):
    page = (ROOT / "docs" / "safety.md").read_text(encoding="utf-8")
    assert re.search(rf"(?m)^\| [^|]*`{fault}`.*\| (coast|brake|stop)\b", page)


@pytest.mark.parametrize(
    "page", [p for p in MANUAL if blocks(p, "sh") or blocks(p, "python")], ids=lambda p: p.stem
)
def test_the_commands_and_programs_of_a_page_run(page, engine, checkout, vservo, monkeypatch):
    adapt = on_the_fast_board if engine == "fast" else str
    monkeypatch.setenv("VSERVO_PORT", PORTS[engine])
    for line in "".join(blocks(page, "sh")).replace("\\\n", "").splitlines():
        program, *arguments = shlex.split(adapt(line), comments=True) or [""]
        if program == "vservo" and NOT_RUN.match(line):
            command = get_command(_app(arguments)).commands[arguments[0]]
            command.make_context(arguments[0], arguments[1:])
            read = [word for before, word in pairwise(arguments) if before != "--write"]
            assert all(Path(word).exists() for word in read if word.endswith(".toml")), line
        elif program == "vservo":
            outcome = vservo(*arguments)
            assert outcome.code == 0, f"{line}\n{outcome.err}"
        elif program == "printf":
            subprocess.run(line, shell=True, check=True)
    for program in blocks(page, "python"):
        exec(adapt(program), {})


def test_the_machine_file_in_the_manual_loads():
    assert parse_machine(blocks(ROOT / "docs" / "machine-file.md", "toml")[0]).axis[0].name == "x"


@pytest.mark.parametrize(
    ("name", "output"),
    [
        ("two_axes.py", "x is at 6.28 rad\ny is at -3.14 rad\n"),
        ("track.py", "x is at 4.00 rad\n"),
        ("dimmer.py", "after 64 counts the lamp is on for 64 clocks in 256\n"),
    ],
)
def test_an_example_program_runs(checkout, capsys, name, output, engine):
    program = Path("examples", name)
    if engine == "fast":
        program.write_text(on_the_fast_board(program.read_text(encoding="utf-8")), encoding="utf-8")
    runpy.run_path(str(program), run_name="__main__")
    assert capsys.readouterr().out == output


@pytest.mark.parametrize("file", sorted((ROOT / "examples").glob("*.toml")), ids=lambda f: f.stem)
def test_an_example_machine_holds_still(vservo, file):
    outcome = vservo("simulate", file, "--duration", 0.002, "--engine", "model", "--json")
    assert outcome.code == 0, outcome.err
    assert not any(axis["fault"] for axis in outcome.json["axes"])
