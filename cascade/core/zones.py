"""Convert between the wall clock of a time zone and UTC. An empty zone is a clock that never changes."""

import numpy as np

from cascade.core.arrays import Flags, Times


def _localized(wall: Times, zone: str, missing: str, *, second_pass: bool = False) -> Times:
    import pandas as pd

    is_summer = np.full(len(wall), not second_pass)
    index = pd.DatetimeIndex(wall.astype("M8[s]")).tz_localize(zone, ambiguous=is_summer, nonexistent=missing)
    moments: Times = index.tz_convert(None).to_numpy("M8[s]", copy=True)
    return moments


def in_utc(wall: Times, zone: str, *, second_pass: bool = False) -> Times:
    """Return these times in UTC. A time that the clock skips becomes the moment at which the clock jumps.

    A time that the clock shows twice is the first of the two, unless `second_pass` is set.
    """
    return _localized(wall, zone, "shift_forward", second_pass=second_pass) if zone else wall


def is_skipped(wall: Times, zone: str) -> Flags:
    """Return which of these times the clock skips when it goes forward."""
    return np.isnat(_localized(wall, zone, "NaT")) if zone else np.zeros(len(wall), bool)


def on_the_wall(moments: Times, zone: str) -> Times:
    """Return what the clock of the zone shows at these moments, which are in UTC."""
    if not zone:
        return moments
    import pandas as pd

    wall: Times = pd.DatetimeIndex(moments, tz="UTC").tz_convert(zone).tz_localize(None).to_numpy("M8[s]")
    return wall
