"""`vservo pins`."""

from ...boards.catalog import board_named
from ...boards.pins import Connection, connect_pins, held_low
from ...spec.machine.load import blaming, load_machine
from ..cli.board_option import BoardName
from ..cli.output import AsJson, MachineFile, report

GROUP = "Build"


def pins(file: MachineFile, board: BoardName = "icebreaker", as_json: AsJson = False) -> None:
    """Print the wiring table: the pin of each of the machine's signals."""
    machine, layout = load_machine(file), board_named(board).layout
    with blaming(file):
        connections = connect_pins(layout, machine)

    def row(connection: Connection) -> dict[str, str]:
        axis, wire, pin, inverted = connection
        return {
            "axis": "" if axis is None else machine.axis[axis].name,
            "signal": wire.name,
            "pin": pin,
            "direction": "out" if wire.is_output else "in",
            "sense": "inverted" if inverted else "plain",
        }

    rows, unused = list(map(row, connections)), held_low(layout, connections)
    table = [list(rows[0]), *(list(row.values()) for row in rows)]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    report(
        as_json,
        {"board": board, "pins": rows, "held_low": unused},
        *("  ".join(map(str.ljust, line, widths)).rstrip() for line in table),
        *([f"held low: {' '.join(unused)}"] if unused else []),
    )
