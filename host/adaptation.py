"""What an axis has learnt about its machine, from its registers and in plain words."""

from typing import NamedTuple, Self

_NOTABLE_INERTIA = 0.2  # a smaller error of the file's inertia is within the estimator's own


class Adaptation(NamedTuple):
    """The defaults are those of an axis that has just been set up."""

    inertia_ratio: float = 1.0  # the learnt inertia divided by the machine file's
    bandwidth_scale: float = 1.0
    ringing_hz: float | None = None  # of the last ringing, if there has been any

    @classmethod
    def of(cls, acceleration_ratio: float, bandwidth_scale: float, half_period_s: float) -> Self:
        """From the registers' values. Those of a board that was never set up mean nothing."""
        if min(acceleration_ratio, bandwidth_scale) <= 0:
            return cls()
        hertz = 1 / (2 * half_period_s) if half_period_s > 0 else None
        return cls(1 / acceleration_ratio, bandwidth_scale, hertz)

    @property
    def has_notable_inertia(self) -> bool:
        return max(self.inertia_ratio, 1 / self.inertia_ratio) > 1 + _NOTABLE_INERTIA

    def describe_inertia(self) -> str:
        return f"learnt inertia {self.inertia_ratio:.2f} times the file's"

    def describe_ringing(self) -> str | None:
        """What happened and what to do about it, or None if it has not rung."""
        if self.ringing_hz is None:
            return None
        lowered = f" and lowered its bandwidth to {100 * self.bandwidth_scale:.0f} %"
        return (
            f"rang at about {self.ringing_hz:.0f} Hz{lowered * (self.bandwidth_scale < 1)}; "
            "check the machine file with `vservo identify`, and if it finds a resonance "
            'set control.filter = "notch" and control.filter_hz to it'
        )
