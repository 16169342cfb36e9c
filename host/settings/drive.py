"""The power stage's registers."""

import math
from collections.abc import Iterator

from ...spec.laws import BUS_HEADROOM
from ...spec.stages import DRIVERS, Stage
from .figure import RATE, RESOLVED, Basis, Derived, setting


def derive_drive(basis: Basis) -> Iterator[Derived]:
    drive, clock_hz, period = basis.axis.drive, basis.clock_hz, basis.period
    stage, key = drive.stage, "drive.dead_time_ns"
    if drive.driver:
        top = DRIVERS[drive.driver].top_rate_hz
        reason = f"the {drive.driver} cannot switch faster"
        yield Derived(reason, period, round(clock_hz / top), math.inf, (RATE,))

    def clocks(nanoseconds: float) -> int:
        """Rounded up: a time may be longer than asked for, never shorter."""
        return math.ceil(nanoseconds * clock_hz / 1e9)

    dead_time = max(clocks(drive.dead_time_ns), 1) if stage.has_dead_time else 0
    if dead_time:
        yield setting("dead_time", dead_time, key)
        reason = "the dead time may take a tenth of a cycle at most"
        yield Derived(reason, dead_time / period, 0, 0.1, (key, RATE))
    # The clocks in each period in which the diodes hold the whole supply against the current.
    lost = {Stage.PWM_DIR: 0, Stage.ENABLE_DIR: 2 * (dead_time + 2)}.get(stage, dead_time)
    loss = drive.driver_loss_ns * clock_hz / 1e9 / period
    reason = "the driver may lose a fifth of a cycle at most"
    yield Derived(reason, loss, 0, 0.2, ("drive.driver_loss_ns", RATE))
    # Both legs of a bipolar stage switch, so it loses the time twice.
    yield setting("dead_duty", lost / period + loss * (1 + stage.is_bipolar), key)

    if drive.supply_lag_s:
        rise = -math.expm1(-basis.cycle_s / drive.supply_lag_s)
        yield setting("supply_rise", rise, "drive.supply_lag_s", RATE, least=RESOLVED)
        yield setting("headroom_cut", BUS_HEADROOM - drive.supply_headroom)

    if basis.axis.build.pulse_limits:
        least_ns = max(drive.min_pulse_ns, 2 * drive.driver_loss_ns)  # so that no pulse vanishes
        shortest = clocks(least_ns) + dead_time if drive.min_pulse_ns else 0
        reason = "the shortest pulse may take a fifth of a cycle at most"
        yield Derived(reason, shortest / period, 0, 0.2, ("drive.min_pulse_ns", RATE))
        longest = min(math.floor(drive.max_duty * period), period - shortest)
        yield setting("shortest_pulse", period - longest if stage.is_bipolar else shortest)
        yield setting("longest_pulse", longest)
