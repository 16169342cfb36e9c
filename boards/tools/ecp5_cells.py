"""Verilog models of the ECP5's block RAM and multiplier, which Yosys has only as black boxes.

They cover the modes that Yosys maps to, and take the pins and the layout of the initial contents
from its mapping rules. So they check synthesis, but not Yosys's own idea of these two cells.
"""

_INIT_ROWS = 64  # each of sixteen words, padded from 18 bits to 20


def _pins(name: str, width: int) -> str:
    """The primitives have a port for each bit."""
    return ", ".join(f"{name}{bit}" for bit in reversed(range(width)))


def _multiplier() -> str:
    """With no registers, which it has no parameters to ask for."""
    return f"""
module MULT18X18D (
    input {_pins("A", 18)}, {_pins("B", 18)}, {_pins("C", 18)},
    input SIGNEDA, SIGNEDB, SOURCEA, SOURCEB,
    output {_pins("P", 36)}
);
    wire [35:0] a = {{{{18{{SIGNEDA & A17}}}}, {_pins("A", 18)}}};
    wire [35:0] b = {{{{18{{SIGNEDB & B17}}}}, {_pins("B", 18)}}};
    assign {{{_pins("P", 36)}}} = a * b;
endmodule
"""


def _ram_pins(port: str) -> str:
    return f"""
    input CLK{port}, CE{port}, OCE{port}, WE{port}, RST{port}, {_pins(f"CS{port}", 3)},
    input {_pins(f"AD{port}", 14)}, {_pins(f"DI{port}", 18)},
    output {_pins(f"DO{port}", 18)}"""


def _ram_port(port: str) -> str:
    """An address counts data bits. From 18 bits up, its lowest bits enable the bytes instead."""
    width, address, read = f"DATA_WIDTH_{port}", f"address_{port}", f"read_{port}"
    data = f"{{{_pins('DIB', 18)}, {_pins(f'DI{port}', 18)}}}"
    return f"""
    parameter {width} = 18, REGMODE_{port} = "NOREG", WRITEMODE_{port} = "NORMAL";
    parameter CSDECODE_{port} = "0b000", CLK{port}MUX = "CLK{port}";
    initial if (REGMODE_{port} != "NOREG" || CLK{port}MUX != "CLK{port}")
        $fatal(1, "this mode of DP16KD has no model");

    wire [13:0] {address} = {{{_pins(f"AD{port}", 14)}}};
    reg [35:0] {read} = 0;
    always @(posedge CLK{port}) begin : port_{port}
        reg [35:0] word, mask, written;
        reg [5:0] first;
        if (CE{port}) begin
            word = words[{address}[13:5]];
            first = first_bit({address}[4:0], {width});
            if (WE{port}) begin
                mask = write_mask({address}[3:0], {width}) << first;
                written = word & ~mask | {data} << first & mask;
                words[{address}[13:5]] <= written;
                if (WRITEMODE_{port} == "WRITETHROUGH") word = written;
            end
            if (!WE{port} || WRITEMODE_{port} != "NORMAL") {read} <= word >> first;
        end
        if (RST{port}) {read} <= 0;
        if (RST{port} && RESETMODE != "SYNC") $fatal(1, "DP16KD's asynchronous reset has no model");
    end"""


def _block_ram() -> str:
    """512 words of four bytes. The widths 1, 2 and 4 leave each byte's ninth bit out."""
    rows = [f"INITVAL_{row:02X}" for row in reversed(range(_INIT_ROWS))]
    enables = ", ".join(f"{{9{{bytes[{n}]}}}}" for n in (3, 2, 1, 0))
    return f"""
module DP16KD ({_ram_pins("A")}, {_ram_pins("B")}
);
    parameter GSR = "AUTO", RESETMODE = "SYNC", ASYNC_RESET_RELEASE = "SYNC";
    parameter [319:0] {", ".join(f"{row} = 0" for row in rows)};
    localparam [{_INIT_ROWS} * 320 - 1:0] INIT = {{{", ".join(rows)}}};

    reg [35:0] words [0:511];
    integer n;
    initial for (n = 0; n < 512; n = n + 1)
        words[n] = {{INIT[40 * n + 20 +: 18], INIT[40 * n +: 18]}};

    function [5:0] first_bit(input [4:0] address, input integer width);
        reg [4:0] aligned;
        begin
            aligned = address & -(width - width / 9);
            first_bit = aligned + aligned / 8;
        end
    endfunction

    function [35:0] write_mask(input [3:0] bytes, input integer width);
        begin
            write_mask = ~({{36{{1'b1}}}} << width);
            if (width >= 18)
                write_mask = write_mask & {{{enables}}};
        end
    endfunction
{_ram_port("A")}
{_ram_port("B")}

    // A read of 36 bits is port B's, and takes the output pins of both.
    assign {{{_pins("DOB", 18)}, {_pins("DOA", 18)}}} =
        DATA_WIDTH_B == 36 ? read_B : {{read_B[17:0], read_A[17:0]}};
endmodule
"""


def models() -> str:
    return _multiplier() + _block_ram()
