"""The table `[axis.faults]`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ...faults import Fault, Reaction, allowed_reactions, default_reaction
from .fields import Seconds, Switch, Table, within


class Faults(Table):
    following_error_rad: Annotated[float, within(1e-6, 1e6)] = 1
    """The position error along a path that raises the fault `following_error`."""
    stall_s: Seconds = 1
    """The time at full current and at rest that raises the fault `stall`."""
    limit_switches: Literal["none", "normally-closed", "normally-open"] = "none"
    """How the limit switches are wired, each between its pin and ground."""
    stops_others: Switch = True
    """Whether a fault here stops the other axes."""
    reactions: dict[str, str] = Field(default={})
    """The reaction to each fault, by its name: `"coast"`, `"brake"` or `"stop"`."""

    def reaction(self, fault: Fault) -> Reaction:
        return Reaction(self.reactions.get(fault.label, default_reaction(fault)))

    @model_validator(mode="after")
    def _reactions_are_allowed(self) -> Self:
        faults = {fault.label: fault for fault in Fault if fault}
        for label, reaction in self.reactions.items():
            if label not in faults:
                shown = label.encode("unicode_escape").decode()
                raise ValueError(f"reactions.{shown}: unknown key; use one of {', '.join(faults)}")
            if reaction not in (allowed := allowed_reactions(faults[label])):
                raise ValueError(
                    f"reactions.{label}: {reaction!r} is not allowed; use {' or '.join(allowed)}"
                )
        return self
