"""Compare a case with its records, before and after fitting it to them."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from cascade.core.arguments import public
from cascade.core.arrays import Flags, Floats
from cascade.core.digest import digest_of
from cascade.core.errors import InputError
from cascade.core.progress import Progress, silent
from cascade.core.results import (
    Variables,
    dataset_of,
    described,
    file_variables,
    result_attributes,
    table_variables,
    time_coordinates,
)
from cascade.core.words import years_text
from cascade.inputs.case import Case
from cascade.inputs.casefile.writing import toml_text, with_own_tables
from cascade.inputs.findings import listing
from cascade.public_types import TableLike
from cascade.river.case.river_case import RiverCase, require_river
from cascade.studies.calibration.balance import balance_table
from cascade.studies.calibration.changes import Draft
from cascade.studies.calibration.errors import error_table
from cascade.studies.calibration.fitting import can_fit_output, comparable, fitted_draft
from cascade.studies.calibration.optimum import beside_optimum
from cascade.studies.calibration.replay import Replay, replayed
from cascade.studies.calibration.rows import Rows, read_rows
from cascade.studies.calibration.samples import ENOUGH, held_out_rows
from cascade.studies.calibration.screening import screened
from cascade.version import CASE_FORMAT

_NEEDS = "generation, outflow, and the level at the row's start and end"


@public
def calibrate(
    case: Case,
    records: TableLike,
    *,
    held_out: Iterable[int] | str | None = None,
    fit: bool = True,
    progress: Progress = silent,
) -> xr.Dataset:
    """Fit a river's stations to their records.

    Args:
        case: A river, from `load_case`.
        records: A table of levels, flows and generation by date and station.
        held_out: The years that are left out of the fit, to test it, such as "2012:2016". By default the last third
            of the years test it, and the case is then fitted again on all years.
        fit: With False, the case is only compared with the records, and they with the optimum.
        progress: Called with the stage's name, the steps done and the steps in all.

    Returns:
        The errors before and after, and the fitted case, which `load_case` takes from this result.

    Raises:
        InputError: Where the records cannot be read, or are too few.

    Example:
        >>> files = cascade.copy_example("two-dams", "two-dams")
        >>> result = cascade.calibrate(cascade.load_case("two-dams/case.toml"), "two-dams/records.csv")
        >>> fitted = cascade.load_case(result)
        >>> round(fitted.stations[0].power_coefficient, 2)
        8.45
    """
    if held_out is not None and not fit:
        raise InputError("held_out goes only with a fit")
    notices: list[str] = []
    progress("Reading the records", 0, 1)
    case = require_river(case)
    if case.diversions:
        raise InputError(
            "A case with waterways, pumps, second powerhouses or spill_to cannot be calibrated, because the records "
            "do not say how much water took each route. Calibrate each plant in a case without those keys"
        )
    if fit and (with_curves := [station.name for station in case.stations if station.has_efficiency_curves]):
        notices.append(f"The output of {listing(with_curves)} is not fitted, because the units have efficiency curves")
        if len(with_curves) == sum(station.is_plant for station in case.stations):
            raise InputError(f"{notices[-1]}. To compare the case with the records, run without the fit")
    rows, set_aside = screened(case, read_rows(case, records, notices))
    before = replayed(case, rows, notices)
    if not (comparable(rows, before) & (rows["generation_mw"] > 0)).any():
        raise InputError(f"records: no row of a plant has {_NEEDS}")
    variables = _series("recorded", rows["generation_mw"], rows["tailwater_m"])
    variables |= _series("simulated", before.output_mw, before.tailwater_m)
    variables["recorded_outflow"] = described(("station", "time"), rows["outflow_m3s"], "m3 s-1", "recorded outflow")
    if fit:
        found, attributes = _fit(case, rows, before, held_out, notices, progress)
    else:
        found, attributes = beside_optimum(case, rows, notices, progress)
        found |= table_variables(
            "error", error_table(case.names, rows, comparable(rows, before), {"": before.output_mw})
        )
        notices += _left_out(case, np.any(comparable(rows, before), axis=1), f"no row has {_NEEDS}", "compared")
    variables |= (
        found | table_variables("set_aside", set_aside) | table_variables("balance", balance_table(case, rows, notices))
    )
    notices += _other_forebays(case, rows)
    attributes = result_attributes(case, "fit" if fit else "no fit", True, notices) | attributes
    attributes |= {"kind": "calibration", "step": rows.horizon.step, "input_digest": digest_of(case.digest, rows)}
    coordinates = time_coordinates(rows.horizon.edges) | {"station": ("station", np.array(case.names))}
    return dataset_of(variables, coordinates, attributes)


def _series(source: str, power_mw: Floats, tailwater_m: Floats) -> Variables:
    dims = ("station", "time")
    return {
        f"{source}_power": described(dims, power_mw, "MW", f"{source} output", "time: mean"),
        f"{source}_tailwater": described(dims, tailwater_m, "m", f"{source} tailwater", "time: mean"),
    }


def _fit(
    case: RiverCase, rows: Rows, before: Replay, held_out: Any, notices: list[str], progress: Progress
) -> tuple[Variables, dict[str, Any]]:
    usable = comparable(rows, before)
    out, out_text = held_out_rows(rows, np.any(usable, axis=0), held_out)

    def can_fit(allowed: Flags) -> Flags:
        return np.array(
            [can_fit_output(case, rows, number, is_usable & allowed) for number, is_usable in enumerate(usable)]
        )

    if not can_fit(~out).any():
        raise InputError(
            f"records: are too few to fit. Beside those held out ({out_text}), a station needs {ENOUGH}, each with "
            f"{_NEEDS}; the most that one has is {(usable & ~out).sum(axis=1).max()} rows"
        )
    draft = fitted_draft(case, rows, ~out, "Fitting", progress)
    after = replayed(draft.case(), rows, [])
    tested = usable & comparable(rows, after) & out
    if not (errors := error_table(case.names, rows, tested, {"_before": before.output_mw, "_after": after.output_mw})):
        raise InputError(f"records: have no generation on which to test a fit in {out_text}")
    used = ~out if held_out is not None else np.ones(len(out), bool)
    if held_out is None:
        draft = fitted_draft(case, rows, used, "Fitting on all rows", progress)
    has_curves = np.array([station.has_efficiency_curves for station in case.stations])
    notices += _left_out(case, can_fit(used) | has_curves, f"it takes {ENOUGH}, each with {_NEEDS}", "fitted")
    if untested := [
        name
        for name, is_unchecked in zip(case.names, can_fit(used) & ~(can_fit(~out) & tested.any(axis=1)), strict=True)
        if is_unchecked
    ]:
        notices.append(
            f"The fit of {listing(untested)} is not tested, because almost all its records lie inside or outside "
            f"{out_text}"
        )
    if (count := len(np.unique(rows.months[used & usable.any(axis=0)]))) < 12:
        notices.append(f"The records cover only {count} months of the year; no bypass is fitted for the others")
    fitted_text = years_text(rows.years[used & usable.any(axis=0)])
    variables = _series("fitted", after.output_mw, after.tailwater_m)
    variables["held_out"] = described("time", out.astype(int), "1", "1 for the rows on which the fit is tested")
    variables |= table_variables("error", errors) | table_variables("change", draft.changes)
    variables |= file_variables(_case_files(draft, fitted_text))
    return variables, {"held_out_text": out_text, "fitted_on": fitted_text, "fitted_again": int(held_out is None)}


def _case_files(draft: Draft, years: str) -> dict[str, bytes]:
    keys, files = with_own_tables(draft.keys())
    keys |= {
        "format": CASE_FORMAT,
        "name": draft.original.name,
        "note": f"{draft.original.note} Calibrated to records of {years}.".strip(),
    }
    first = {key: keys.pop(key) for key in ("format", "name", "note")}
    return {"case.toml": toml_text(first | keys).encode()} | files


def _left_out(case: RiverCase, is_in: Flags, why: str, verb: str) -> list[str]:
    names = [
        station.name
        for station, is_compared in zip(case.stations, is_in, strict=True)
        if station.groups and not is_compared
    ]
    return [f"The output of {listing(names)} is not {verb}: {why}"] if names else []


def _other_forebays(case: RiverCase, rows: Rows) -> list[str]:
    notices = []
    for number, station in enumerate(case.stations):
        if (
            station.is_reservoir
            or station.level_m is not None
            or station.tailwater is None
            or not rows.has("level_m", number)
        ):
            continue
        level_m = float(np.nanmean(rows["level_m"][number]))
        if abs(level_m - station.normal_level_m) > 0.005 * station.top_head_m:
            notices.append(
                f"{station.name}: its recorded level averages {level_m:.2f} m, but plans hold it at its normal level, "
                f"{station.normal_level_m:g} m; to use another level, give `level_m`"
            )
    return notices
