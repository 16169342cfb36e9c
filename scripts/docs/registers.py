"""The public registers as a manual page's tables, and as a C header."""

from collections.abc import Iterator

from ...spec.faults import Command, Fault, State
from ...spec.protocol.frames import PROTOCOL_VERSION
from ...spec.registers import BOARD, LOGIC, PUBLIC_RAM, QUEUE
from ...spec.registers.model import PAGE_BITS, Block

_AXIS = sorted((*PUBLIC_RAM, *LOGIC, *QUEUE), key=lambda register: register.offset)
PUBLIC = {"Board": BOARD, "Axis": Block(*_AXIS)}


def markdown_tables() -> str:
    def lines() -> Iterator[str]:
        for title, block in PUBLIC.items():
            yield f"## {title} registers\n"
            yield "| offset | name | format | access | meaning |\n|---|---|---|---|---|"
            for r in block:
                doc = f"{r.doc} After reset: {r.format.decode(r.init):g}." if r.init else r.doc
                yield f"| `{r.offset:#05x}` | `{r.name}` | {r.format} | {r.access} | {doc} |"
            yield ""

    return "\n".join(lines())


def c_header() -> str:
    def lines() -> Iterator[str]:
        yield "/* vernier-servo registers, by word address. Written by `vservo verilog`. */"
        yield "#ifndef VSERVO_REGISTERS_H\n#define VSERVO_REGISTERS_H\n"
        yield f"#define VSERVO_PROTOCOL_VERSION {PROTOCOL_VERSION}"
        yield f"#define VSERVO_AXIS_BASE(n) ((1u + (n)) << {PAGE_BITS})"
        for title, block in PUBLIC.items():
            for register in block:
                name = f"VSERVO_{title}_{register.name}".upper()
                yield f"\n/* {register.format}, {register.access}. {register.doc} */"
                yield f"#define {name} {register.offset:#05x}u"
                yield f"#define {name}_WORDS {register.format.words}"
                yield f"#define {name}_FRACTION_BITS {register.format.fraction}"
        for codes in (Command, State, Fault):
            yield ""
            for code in codes:
                yield f"#define VSERVO_{codes.__name__.upper()}_{code.name} {code.value}"
        yield "\n#endif\n"

    return "\n".join(lines())
