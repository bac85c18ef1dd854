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
    "Each station is simulated at its recorded levels and outflow, with all units in service. So this tests how water "
    "becomes power, and does not test the inflow.\nThe bias is the error in the total energy. The monthly error is the "
    "mean size of the errors of single months. Records with a gap are left out."
)


def page_of(result: xr.Dataset) -> Page:
    errors, is_fit = table_of(result, "error"), "fitted_power" in result
    page = Page(_fit_answer(result, errors) if is_fit else _check_answer(errors), files=files_of(result))
    page.tables["errors"] = errors
    title = "Error on the records that the fit did not use" if is_fit else "Error"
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
        "The simulation uses recorded levels and flows, so the errors do not depend on knowing later inflow."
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
        f"The fit changes the bias in the generation of {counted(len(errors) - 1, 'plant')} from "
        f"{_signed(total['bias_before_percent'])} to {_signed(total['bias_after_percent'])}. The mean monthly error "
        f"goes from {total['monthly_error_before_percent']:.1f} % to {total['monthly_error_after_percent']:.1f} %.",
        f"These errors are measured on {attributes['held_out_text']}, which the fit did not use.",
    ]
    plants = errors.iloc[1:]
    if (
        worse := plants["station"][
            plants["monthly_error_after_percent"] > plants["monthly_error_before_percent"] + 0.05
        ]
    ).size:
        answer.append(f"At {listing(worse)}, the fitted case is worse than the original one.")
    if not attributes["held_out_text"][0].isdigit():
        answer.append(
            "The records are too short to keep a whole year for the test. Expect a larger error in another year."
        )
    again = "in the same way, but to all records of" if attributes["fitted_again"] else "to"
    return [*answer, f"The case in case.toml is fitted {again} {attributes['fitted_on']}."]


def _add_optimum(page: Page, result: xr.Dataset) -> None:
    if (table := table_of(result, "optimum")).empty:
        return
    total = table.drop(columns="station").sum()
    gain_mwh, size_mwh = total["optimum_mwh"] - total["simulated_mwh"], max(total["simulated_mwh"], 1e-9)
    page.answer.append(
        f"From {result.attrs['optimum_start']} to {result.attrs['optimum_end']}, the best plan yields "
        f"{energy_text(abs(gain_mwh))} {'less' if gain_mwh < 0 else 'more'} than the recorded levels yield in the same "
        f"model ({_signed(100 * gain_mwh / size_mwh)})."
    )
    text = (
        "Both plans have the case's inflow, and the same first and last levels. The best plan knows the inflow in "
        "advance and keeps only the limits in the case. So an operator could not have gained all of this. The "
        "difference between the recorded and the simulated energy is the model's error, and is not a gain."
    )
    page.tables["optimum"] = table
    page.add("Comparison with the best plan", text, in_gwh(table))


def _add_changes(page: Page, result: xr.Dataset) -> None:
    if (changes := table_of(result, "change")).empty:
        page.answer.append("No value of the case was changed, because no fitted value was better.")
        return
    text = "A value is changed only if the new one is better on records that its fit did not use."
    if changes["figure"].str.match("bypass|ceiling").any():
        text += ' Bypass and ceiling are the limits "recorded bypass" and "recorded ceiling" in the case.'
        page.assumptions.append(
            "Past spill need not be a rule for the future. The fitted bypass flow and output ceiling include "
            "everything that kept water from the turbines, such as fish passes, locks, reserves, the market and units "
            "out of service. Remove what will not happen again. Also remove the outages that your maintenance plan "
            "will contain."
        )
    page.add("What changed", text, changes, csv="changes")


def _add_set_aside(page: Page, result: xr.Dataset) -> None:
    if (table := table_of(result, "set_aside")).empty:
        page.add("Values set aside", "No recorded value is impossible.")
        return
    page.decisions.append(f"Check {counted(len(table), 'recorded value')} that cannot be right. The report lists them.")
    text = "These values are impossible. They count as gaps in the fit and in the errors."
    if len(table) > _MOST_ROWS_SHOWN:
        text += f" The first {_MOST_ROWS_SHOWN} are shown here. The file set-aside.csv has all of them."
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
                f"{name} ({abs(share):.1f} %)" for name, share in zip(table["station"][far], percent[far], strict=True)
            )
            page.assumptions.append(f"The water balance does not close: {finding} at {listing(places, 12)}.")
    text = (
        "Local inflow is worked back from the recorded outflows and levels. The last two columns are in per cent of "
        "the outflow. A cell is empty where the records lack what it needs."
    )
    page.add("The water balance", text, table, csv="water-balance")
