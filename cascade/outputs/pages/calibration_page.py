"""What a comparison with records says: the error before and after a fit, what changed, and what does not add up."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from cascade.core.results import files_of, table_of
from cascade.core.words import counted
from cascade.inputs.findings import listing
from cascade.outputs.files.tables import in_gwh
from cascade.outputs.page import Page, energy_text
from cascade.outputs.plots import calibration_plots

_NOTICEABLE_PERCENT = 2.0
_MOST_ROWS_SHOWN = 200
_METHOD = (
    "Each station is simulated at its recorded levels and outflow, with all units in service, so this tests how water "
    "becomes power and not the inflow. Bias is the error in all energy. The monthly error is the mean size of each "
    "month's error. Rows with a gap are left out."
)


def page_of(result: xr.Dataset) -> Page:
    errors, is_fit = table_of(result, "error"), "fitted_power" in result
    page = Page(_fit_answer(result, errors) if is_fit else _check_answer(errors), files=files_of(result))
    page.tables["errors"] = errors
    title = "Error on the rows held out" if is_fit else "Error"
    plots = {
        "generation": partial(calibration_plots.monthly_generation, result),
        "scatter": partial(calibration_plots.scatter, result),
    }
    page.add(title, _METHOD, in_gwh(errors))
    page.add("Simulated and recorded generation", plots=plots)
    if calibration_plots.with_tailwater(result).sizes["station"]:
        page.add("Tailwater", plots={"tailwater": partial(calibration_plots.tailwater, result)})
    _add_optimum(page, result)
    if is_fit:
        _add_changes(page, result)
    _add_set_aside(page, result)
    _add_balance(page, result)
    page.assumptions.append(
        "Recorded levels and flows are replayed, so the errors assume no knowledge of later inflow."
    )
    return page


def _signed(percent: float) -> str:
    return f"{percent:+.1f} %".replace("-", "−") if round(percent, 1) else "0.0 %"


def _check_answer(errors: pd.DataFrame) -> list[str]:
    total = errors.iloc[0]
    return [
        f"Against the recorded generation of {counted(len(errors) - 1, 'plant')}, the case has a bias of "
        f"{_signed(total['bias_percent'])} and a mean monthly error of {total['monthly_error_percent']:.1f} %."
    ]


def _fit_answer(result: xr.Dataset, errors: pd.DataFrame) -> list[str]:
    total, attributes = errors.iloc[0], result.attrs
    answer = [
        f"On {attributes['held_out_text']}, which the fit did not see, the bias of the generation of "
        f"{counted(len(errors) - 1, 'plant')} goes from {_signed(total['bias_before_percent'])} to "
        f"{_signed(total['bias_after_percent'])}, and the mean monthly error from "
        f"{total['monthly_error_before_percent']:.1f} % to {total['monthly_error_after_percent']:.1f} %."
    ]
    own = errors.iloc[1:]
    if (worse := own["station"][own["monthly_error_after_percent"] > own["monthly_error_before_percent"] + 0.05]).size:
        answer.append(f"The fit does worse than the case as it was at {listing(worse)}.")
    if not attributes["held_out_text"][0].isdigit():
        answer.append("The records are too short to hold out a whole year, so expect a larger error in another year.")
    again = "again in the same way, on all records of" if attributes["fitted_again"] else "on"
    return [*answer, f"The case in case.toml is fitted {again} {attributes['fitted_on']}."]


def _add_optimum(page: Page, result: xr.Dataset) -> None:
    if (table := table_of(result, "optimum")).empty:
        return
    total = table.drop(columns="station").sum()
    gain_mwh, size_mwh = total["optimum_mwh"] - total["simulated_mwh"], max(total["simulated_mwh"], 1e-9)
    page.answer.append(
        f"From {result.attrs['optimum_start']} to {result.attrs['optimum_end']}, the optimum gives "
        f"{energy_text(abs(gain_mwh))} {'less' if gain_mwh < 0 else 'more'} than the recorded levels do in the same "
        f"model ({_signed(100 * gain_mwh / size_mwh)})."
    )
    text = (
        "Both have the case's inflow, and the same first and last levels. The optimum knows the inflow in advance and "
        "keeps only the case's limits, so an operator could not have gained all of this. The difference between "
        "recorded and simulated is the model's error, and no gain."
    )
    page.tables["optimum"] = table
    page.add("Beside the optimum", text, in_gwh(table))


def _add_changes(page: Page, result: xr.Dataset) -> None:
    if (changes := table_of(result, "change")).empty:
        page.answer.append("No figure changed: none did better than the case's own.")
        return
    text = "A figure changes only if that does better on rows held out."
    if changes["figure"].str.match("bypass|ceiling").any():
        text += ' Bypass and ceiling are the limits "recorded bypass" and "recorded ceiling" in the case.'
        page.assumptions.append(
            "Past spill need not be a rule for the future. The fitted bypass and ceiling hold whatever kept water from "
            "the turbines: fish, locks, reserves, the market or units out of service. Remove what will not come again, "
            "and what your maintenance plan takes out anyway."
        )
    page.add("What changed", text, changes, csv="changes")


def _add_set_aside(page: Page, result: xr.Dataset) -> None:
    if (table := table_of(result, "set_aside")).empty:
        page.add("Values set aside", "No recorded value is impossible.")
        return
    page.answer.append(f"{counted(len(table), 'recorded value')} set aside as impossible; the report has them.")
    text = "These count as gaps, in the fit and in the errors."
    if len(table) > _MOST_ROWS_SHOWN:
        text += f" The first {_MOST_ROWS_SHOWN} are shown; set-aside.csv has all."
    page.tables["set-aside"] = table
    page.add("Values set aside", text, table.head(_MOST_ROWS_SHOWN))


def _add_balance(page: Page, result: xr.Dataset) -> None:
    table = table_of(result, "balance")
    lost_percent = -100 * table["local_inflow_m3s"] / table["outflow_m3s"].where(table["outflow_m3s"] > 0)
    findings = {
        "less water leaves than arrives from the dams above": lost_percent.clip(lower=0),
        "the case's local inflow differs from that of the records": table["case_inflow_too_high_percent"],
        "the outflow differs from turbine flow plus spill": table["neither_turbined_nor_spilled_percent"],
    }
    for finding, percent in findings.items():
        if (far := np.abs(percent) > _NOTICEABLE_PERCENT).any():
            places = (
                f"{name} ({abs(own):.1f} %)" for name, own in zip(table["station"][far], percent[far], strict=True)
            )
            page.assumptions.append(f"The water balance does not close: {finding} at {listing(places, 12)}.")
    text = (
        "Local inflow is worked back from the recorded outflows and levels. The last two columns are in per cent of "
        "the outflow. A cell is empty where the records lack what it needs."
    )
    page.add("The water balance", text, table, csv="water-balance")
