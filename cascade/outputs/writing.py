"""Write a result's folder, and open one again."""

import json
from collections.abc import Callable
from contextlib import nullcontext, suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from cascade.core.arguments import check_figures, public, require_path
from cascade.core.errors import InputError
from cascade.core.forking import begun_in_a_copy
from cascade.core.migration import migrated
from cascade.core.netcdf import netcdf_bytes, open_netcdf
from cascade.core.results import table_of
from cascade.inputs import sizes
from cascade.inputs.text import read_bytes
from cascade.outputs.files import tables
from cascade.outputs.files.folder import held, publish, recover
from cascade.outputs.files.time_series import time_series_of
from cascade.outputs.hours import in_local_time
from cascade.outputs.page import CURRENCY, Page, with_currency
from cascade.outputs.plots.style import render
from cascade.outputs.report import report_bytes
from cascade.public_types import PathLike

# The module whose `page_of(result)` shows each kind of result.
_PAGES = {
    "river": "river_page",
    "comparison": "comparison",
    "calibration": "calibration_page",
    "ensemble": "ensemble_page",
    "fleet": "fleet_page",
    "fleet-records": "records_page",
    "wind-tasks": "wind_page",
    "wind-rounds": "wind_page",
}
_SUMMARY_TABLES = {
    "stage": "stages",
    "missed": "missed_limits",
    "rating": "ratings",
    "outside": "outside_windows",
    "comparison": "plans",
    "broken": "broken_rules",
    "overridden": "overridden_rules",
    "plan": "plans",
    "error": "errors",
    "change": "changes",
    "optimum": "optimum",
    "overrun": "overruns",
    "knowledge": "beside_foresight",
    "reliability": "output_held",
}


@public
def write_result(result: xr.Dataset, folder: PathLike, *, figures: str | None = None) -> str:
    """Write a result to a folder, with its report, tables and plots. Either all files are written or none.

    Args:
        result: A result of any kind.
        folder: It is made if it does not exist. Files in it that you have changed are kept.
        figures: "svg" or "pdf", to write each plot in that form too.

    Returns:
        The summary, the violations and the notices, in words.

    Raises:
        InputError: If the dataset is not a whole result.
        OutputError: If the files cannot be written. Any earlier result is then unchanged.

    Example:
        >>> files = cascade.copy_example("yalong", "yalong")
        >>> result = cascade.optimize_levels(cascade.load_case("yalong/basic.toml"))
        >>> "105,393 GWh" in cascade.write_result(result, "out")
        True
    """
    return write_files(result, Path(folder), None, figures=figures)


def redraw(folder: Path, out: Path, figures: str | None = None) -> str:
    """Write everything again from a stored result, which itself stays as it is."""
    with held(out) if out.is_dir() else nullcontext():  # or a newer result could arrive there, and be replaced
        file = _result_path(folder)
        data = read_bytes(file, sizes.RESULT_BYTES)
        return write_files(_result_in(data, file), out, data, stored_in=file.parent, figures=figures)


def page_of(result: xr.Dataset) -> Page:
    if result.attrs.get("kind") not in _PAGES:
        raise InputError("expected a result of cascade")
    if parts := [str(name) for name in ("station", "time", "year", "case") if name in result and not result[name].dims]:
        raise InputError(f"expected a whole result, but this is a selection of one {parts[0]}")
    page: Page = import_module(f"cascade.outputs.pages.{_PAGES[result.attrs['kind']]}").page_of(in_local_time(result))
    currency = result.attrs.get("currency", "")
    if not currency and any(CURRENCY in line for line in page.answer):
        page.assumptions.append(
            'Money is in the currency of the case. To name it, add a line such as currency = "EUR".'
        )
    for lines in page.sentences:
        lines[:] = [with_currency(line, currency) for line in lines]
    for part in page.parts:
        part.text = with_currency(part.text, currency)
        if part.is_side_by_side and part.table is not None:
            part.table = part.table.map(partial(with_currency, currency=currency))
    return page


def _calendar_files(result: xr.Dataset, earlier: Path) -> dict[str, bytes]:
    from cascade.outputs.files.calendar_file import calendar_bytes

    data = b""
    with suppress(InputError):
        data = read_bytes(earlier, sizes.TABLE_FILE_BYTES)
    return {earlier.name: calendar} if (calendar := calendar_bytes(result, data)) else {}


def _plot(draw: Callable[[], Figure], form: str) -> tuple[bytes, list[str]]:
    notices: list[str] = []
    return render(draw, notices, form), notices


def write_files(
    result: xr.Dataset,
    folder: Path,
    netcdf: bytes | None,
    *,
    stored_in: Path | None = None,
    figures: str | None = None,
    may_fork: bool = False,
) -> str:
    """Write a result's files, and return its summary.

    If the files are drawn again, `netcdf` is the stored result and `stored_in` is its folder.
    With `may_fork`, a copy of this process helps to draw the plots.
    """
    check_figures(figures)
    page, again = page_of(result), stored_in is not None
    notices = [notice for notice in result.attrs["notices"].splitlines() if f"{notice}." not in page.causes]
    plots = [(name, form) for form in dict.fromkeys(["png", figures or "png"]) for name in page.plots]
    with begun_in_a_copy([partial(_plot, page.plots[name], form) for name, form in plots], may_fork=may_fork) as drawn:
        files = {f"{name}.csv": tables.csv_bytes(table) for name, table in page.tables.items()}
        if "schedule" in page.tables:
            files["schedule.xlsx"] = tables.xlsx_bytes(page.tables["schedule"], "schedule")
        files |= {name: netcdf_bytes(series) for name, series in time_series_of(result).items()}
        if page.has_calendar:
            files |= _calendar_files(in_local_time(result), (stored_in or folder) / "schedule.ics")
        netcdf = netcdf or netcdf_bytes(result)
        for (name, form), (image, found) in zip(plots, drawn(), strict=True):
            files[f"{name}.{form}"] = image
            notices += [notice for notice in found if notice not in notices]
    images = {name: files[f"{name}.png"] for name in page.plots}
    files |= page.exports | {"report.html": report_bytes(result, page, images, notices)}
    files |= {"summary.json": _summary(result, page, notices), "result.nc": netcdf}
    given = {name: data for name, data in page.files.items() if not (again and (folder / name).exists())}
    notices += publish(folder, files | given, given.keys())
    return summary_text(page, notices)


def summary_text(page: Page, notices: list[str]) -> str:
    """Return the result in words. The most important lines come last, where a terminal leaves them in view."""
    violations = [*(f"Violation: {line}" for line in page.violations), *(f"Why: {line}" for line in page.causes)]
    main = [*violations, *page.answer] if page.leads_with_violations else [*page.answer, *violations]
    blocks = [
        [f"Notice: {line}" for line in notices],
        page.findings,
        [*main, *(f"To decide: {line}" for line in page.decisions)],
    ]
    return "\n\n".join("\n".join(lines) for lines in blocks if lines)


def _result_path(path: Path) -> Path:
    if path.is_dir():
        recover(path)
        return path / "result.nc"
    return path


@public
def open_result(path: PathLike) -> xr.Dataset:
    """Read a stored result into memory. It is safe to do so while another command writes to the folder.

    Args:
        path: The result's folder, or its result.nc.

    Returns:
        The result, migrated to the present format.

    Raises:
        InputError: If the file is missing, is not a result, or comes from a later version.

    Example:
        >>> files = cascade.copy_example("yalong", "yalong")
        >>> text = cascade.write_result(cascade.optimize_levels(cascade.load_case("yalong/basic.toml")), "out")
        >>> round(cascade.open_result("out").attrs["energy_mwh"] / 1000)
        105393
    """
    require_path("path", path, "a result's folder")
    file = _result_path(Path(path))
    return _result_in(read_bytes(file, sizes.RESULT_BYTES), file)


def _result_in(data: bytes, file: Path) -> xr.Dataset:
    return migrated(open_netcdf(data, str(file)), str(file))


def _summary(result: xr.Dataset, page: Page, notices: list[str]) -> bytes:
    summary: dict[str, Any] = {"answer": page.answer + page.findings, "shortfalls": page.violations}
    summary |= {"causes": page.causes, "decisions": page.decisions}
    for key, value in result.attrs.items():
        value = value.item() if isinstance(value, np.generic) else value
        if key in ("converged", "schedule_proved", "schedule_timed_out", "schedule_given"):
            value = bool(value)
        summary[key] = None if isinstance(value, float) and not np.isfinite(value) else value
    summary["notices"] = notices
    for name, key in _SUMMARY_TABLES.items():
        if not (table := table_of(result, name)).empty:
            summary[key] = json.loads(tables.with_dates_as_text(table).to_json(orient="records"))
    return json.dumps(summary, indent=2, ensure_ascii=False, allow_nan=False).encode()
