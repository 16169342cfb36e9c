"""`vservo pins`."""

from pathlib import Path
from typing import Annotated

import typer

from ...boards.catalog import board_named
from ...boards.hazards import hazards
from ...boards.pins import Connection, connect_pins, held_low
from ...spec.machine.load import blaming, load_machine
from ..cli.board_option import BoardName
from ..cli.output import AsJson, MachineFile, OutFolder, make_folder, note, replacing, report

GROUP = "Build"


def pins(
    file: MachineFile,
    board: BoardName = "icebreaker",
    svg: Annotated[bool, typer.Option("--svg", help="Also draw it, as wiring.svg.")] = False,
    out: OutFolder = Path("out"),
    as_json: AsJson = False,
) -> None:
    """Print the wiring table: the pin of each of the machine's signals, and its hazards."""
    machine, layout = load_machine(file), board_named(board).layout
    with blaming(file):
        connections = connect_pins(layout, machine)

    def row(connection: Connection) -> dict[str, str]:
        axis, wire, pin, inverted = connection
        fitting = layout.fittings.get(pin)
        return {
            "axis": "" if axis is None else machine.axis[axis].name,
            "signal": wire.name,
            "pin": pin,
            "direction": "out" if wire.is_output else "in",
            "sense": "inverted" if inverted else "plain",
            "vendor_name": layout.vendor_names.get(pin, ""),
            "shared_with": fitting.part if fitting else "",
        }

    rows, unused = list(map(row, connections)), held_low(layout, machine, connections)
    warnings = hazards(layout, machine, connections)
    loading = {None: "unknown", 0: "low", 1: "high"}[layout.loading_level]
    found = {"board": board, "pins": rows, "held_low": unused, "while_loading": loading}
    lines = _table(rows) + [f"held low: {' '.join(unused)}"] * bool(unused)
    if svg:
        from ..plots.wiring import draw_wiring  # which the table need not wait for

        drawing = make_folder(out) / "wiring.svg"
        with replacing(drawing, "wb") as written:
            written.write(draw_wiring(board, machine, connections))
        found["svg"] = str(drawing)
        lines.append(f"wrote {drawing}")
    report(as_json, {**found, "warnings": warnings}, *lines)
    for warning in warnings:
        note(f"WARNING: {warning}")


def _table(rows: list[dict[str, str]]) -> list[str]:
    """Columns with nothing in them are left out."""
    columns = [[key, *(row[key] for row in rows)] for key in rows[0]]
    columns = [column for column in columns if any(column[1:])]
    widths = [max(map(len, column)) for column in columns]
    return ["  ".join(map(str.ljust, line, widths)).rstrip() for line in zip(*columns, strict=True)]
