"""Travel time: a period's outflow is shifted by that time, and shared among the periods that it then overlaps."""

import numpy as np

from cascade.core.arrays import Floats


def departures(hours: Floats, travel_hours: float) -> Floats:
    """Return, for each edge, when the water that arrives at that edge has left the station above.

    A value of 2.5 is the middle of the third period. A negative value counts the hours before the horizon.
    """
    elapsed = np.append(0.0, np.cumsum(hours))
    left = elapsed - travel_hours
    places = np.where(left < 0, left, np.interp(left, elapsed, np.arange(len(elapsed))))
    return np.where(np.abs(places - places.round()) < 1e-9, places.round(), places)


def delayed_m3s(outflow_m3s: Floats, hours: Floats, travel_hours: float, before_m3s: float) -> Floats:
    """Return what reaches the next station in each period. A gap in the outflow gives a gap where it would arrive."""
    if not travel_hours:
        return outflow_m3s
    places = departures(hours, travel_hours)

    def arriving(flow_m3s: Floats, earlier_m3s: float) -> Floats:
        so_far = np.append(0.0, np.cumsum(flow_m3s * hours))
        arrived = np.where(places < 0, places * earlier_m3s, np.interp(places, np.arange(len(so_far)), so_far))
        return np.diff(arrived) / hours

    has_gap = arriving(np.isnan(outflow_m3s).astype(float), float(np.isnan(before_m3s))) > 1e-9
    return np.where(has_gap, np.nan, arriving(np.nan_to_num(outflow_m3s), float(np.nan_to_num(before_m3s))))
