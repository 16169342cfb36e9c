"""What the top level and the build flow need from a board's Amaranth platform."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field

from amaranth import Elaboratable, Instance, Signal
from amaranth.build import Attrs, TemplatedPlatform

from ..spec.build import Build


@dataclass(frozen=True, kw_only=True)
class Flow:
    """An FPGA family's options for Yosys and nextpnr, and nextpnr's names for its cells."""

    lut_cell: str
    multiplier_cell: str
    ram_cell: str
    before_synth: str = ""  # Yosys commands
    synth_opts: str = ""
    after_synth: str = ""  # Yosys commands
    nextpnr_opts: str = ""
    # By type of cell, the real delay where nextpnr has only a placeholder.
    clock_to_output_ns: Mapping[str, float] = field(default_factory=dict)


class Platform(TemplatedPlatform):
    """The base of a board's platform, beside its class from amaranth-boards.

    It needs the resources `uart` and two `led`s. Where synthesis infers no multiplier, it may also
    have a `get_multiplier(tile)` that returns a primitive.
    """

    @property
    @abstractmethod
    def flow(self) -> Flow: ...

    def flow_for(self, build: Build) -> Flow:
        """`flow`, unless this build needs other options to fit."""
        return self.flow

    @property
    @abstractmethod
    def output_attrs(self) -> Attrs:
        """The attributes of a connector's pin as an output."""

    @property
    @abstractmethod
    def input_attrs(self) -> Attrs:
        """The attributes of a connector's pin as an input, which include a pull-up."""

    @abstractmethod
    def get_pll(self, clock_hz: int, clock: Signal, locked: Signal) -> Elaboratable | Instance:
        """A PLL that drives `clock` and `locked` from the board's oscillator."""


def whole_ratio(high_hz: int, low_hz: int) -> int:
    """The setting of a PLL's divider."""
    ratio, remainder = divmod(high_hz, low_hz)
    if remainder:
        raise ValueError(f"the PLL cannot divide {high_hz} Hz down to {low_hz} Hz")
    return ratio
