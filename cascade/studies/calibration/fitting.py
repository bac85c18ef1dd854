"""Fit every station that has enough records: first its tailwater, then its output at that tailwater."""

import numpy as np

from cascade.core.arrays import Flags, Floats
from cascade.core.progress import Progress
from cascade.river.case import RiverCase
from cascade.studies.calibration.changes import Draft, draft_of
from cascade.studies.calibration.output_fit import Readings, fit_output
from cascade.studies.calibration.replay import Replay, replayed
from cascade.studies.calibration.rows import Rows
from cascade.studies.calibration.samples import is_enough, sample_of
from cascade.studies.calibration.tailwater_fit import fit_tailwater


def comparable(rows: Rows, replay: Replay) -> Flags:
    """Return the rows in which each station's records can be compared with the model, on (station, row)."""
    return np.isfinite(rows["generation_mw"]) & np.isfinite(replay.output_mw)


def can_fit_output(case: RiverCase, rows: Rows, number: int, usable: Flags) -> bool:
    running = usable & (rows["generation_mw"][number] > 0) & (rows["outflow_m3s"][number] > 0)
    station = case.stations[number]
    return station.is_plant and not station.has_efficiency_curves and is_enough(rows, running)


def fitted_draft(case: RiverCase, rows: Rows, allowed: Flags, stage: str, progress: Progress) -> Draft:
    """Return the draft of the case that is fitted to the `allowed` rows."""
    rows = _without_lone_floods(rows)
    draft, before = draft_of(case), replayed(case, rows, [])
    has_tailwater = [_fit_tailwater(draft, rows, before, number, allowed) for number in range(len(case.stations))]
    usable = comparable(rows, before) & allowed
    numbers = [number for number in range(len(case.stations)) if can_fit_output(case, rows, number, usable[number])]
    for number in numbers:
        draft.forget_earlier_fit(case.names[number])
    halfway = draft.case()
    replay = replayed(halfway, rows, [])
    for done, number in enumerate(numbers):
        progress(stage, done, len(numbers))
        station, bounds = halfway.stations[number], replay.bounds
        is_usable = comparable(rows, replay)[number] & allowed & (replay.gross_head_m[number] > 0)
        if not can_fit_output(case, rows, number, is_usable):
            continue
        columns = (
            rows["outflow_m3s"],
            _turbine_m3s(rows),
            replay.gross_head_m,
            bounds.bypass_share,
            bounds.bypass_m3s,
            bounds.max_output_mw,
        )
        readings = Readings(*(column[number, is_usable] for column in columns))
        is_open = not has_tailwater[number] and station.tailwater is not None and not station.tailwater.backwater
        fit = fit_output(
            station, sample_of(rows, rows["generation_mw"][number], is_usable), readings, may_move_tailwater=is_open
        )
        draft.set_output(station, fit, readings.outflow_m3s, _usual_level_below_m(case, replay, number))
    draft.changes.sort(key=lambda change: case.names.index(change["station"]))
    return draft


def _without_lone_floods(rows: Rows) -> Rows:
    """Leave out days with three times the outflow of their neighbours, which would steer every curve's far end."""
    if rows.horizon.step != "day":
        return rows
    outflow_m3s = rows["outflow_m3s"]
    padded_m3s = np.pad(outflow_m3s, ((0, 0), (2, 2)), constant_values=np.nan)
    beside_m3s = np.fmin(
        np.fmax(padded_m3s[:, 1:-3], padded_m3s[:, 3:-1]), np.fmax(padded_m3s[:, :-4], padded_m3s[:, 4:])
    )
    is_lone = (outflow_m3s > 3 * beside_m3s) & (beside_m3s > 0)
    return Rows(rows.horizon, rows.columns | {"outflow_m3s": np.where(is_lone, np.nan, outflow_m3s)})


def _turbine_m3s(rows: Rows) -> Floats:
    return np.where(
        np.isnan(rows["turbine_flow_m3s"]), rows["outflow_m3s"] - rows["spill_m3s"], rows["turbine_flow_m3s"]
    )


def _fit_tailwater(draft: Draft, rows: Rows, before: Replay, number: int, allowed: Flags) -> bool:
    """Fit a station's tailwater, and return whether the records were enough for that."""
    station, recorded_m = draft.original.stations[number], rows["tailwater_m"][number]
    usable = allowed & np.isfinite(recorded_m) & np.isfinite(before.tailwater_m[number])
    if station.tailwater is None or not is_enough(rows, usable):
        return False
    with_below = usable & np.isfinite(before.below_m[number])
    knows_below = is_enough(rows, with_below) and with_below.sum() > usable.sum() / 2
    if station.tailwater.feels_below and not knows_below:
        return True  # one curve would lose what the case knows of the level below
    usable = with_below if knows_below else usable
    flows_m3s, below_m = rows["outflow_m3s"][number, usable], before.below_m[number, usable] if knows_below else None
    if tailwater := fit_tailwater(
        sample_of(rows, recorded_m, usable), flows_m3s, below_m, before.tailwater_m[number, usable]
    ):
        draft.set_tailwater(station, tailwater, flows_m3s, _usual_level_below_m(draft.original, before, number))
    return True


def _usual_level_below_m(case: RiverCase, replay: Replay, number: int) -> float:
    known_m = replay.below_m[number][np.isfinite(replay.below_m[number])]
    return float(np.median(known_m)) if known_m.size else case.stations[case.downstream[number]].normal_level_m
