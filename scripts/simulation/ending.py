"""What it is to be quiet, in position and within the current limit."""

import numpy as np
from numpy.typing import NDArray

WINDOW_S = 0.05  # over which the end of a run is judged
IN_POSITION_COUNTS = 2  # a sound loop may hunt across an edge on either side of its target
CURRENT_RIPPLE = 0.1  # RMS, of the limit: 1 % of the heat that the limit allows
RMS_WINDOW_S = 0.02  # short beside any winding's thermal time constant


def windowed_rms(values: NDArray[np.float64], cycle_s: float) -> NDArray[np.float64]:
    """The RMS of each `RMS_WINDOW_S` of `values`."""
    rows = max(round(RMS_WINDOW_S / cycle_s), 1)
    energy = np.concatenate([[0], np.cumsum(values**2)])
    return np.asarray(np.sqrt((energy[rows:] - energy[:-rows]) / rows))
