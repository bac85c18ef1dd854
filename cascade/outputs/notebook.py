"""The summaries that a case and a result show in a notebook."""

import sys
import weakref
from html import escape
from typing import Any

import pandas as pd
import xarray as xr

from cascade.core.words import counted
from cascade.inputs.case import Case

_WHOLE_RESULTS = weakref.WeakValueDictionary[int, xr.Dataset]()


def _listed(heading: str, lines: list[str]) -> str:
    items = "".join(f"<li>{escape(line)}</li>" for line in lines)
    return f"<p><b>{heading}</b></p><ul>{items}</ul>" if lines else ""


def case_html(case: Case) -> str:
    facts = [f"This is a {case.kind} case."]
    if horizon := getattr(case, "horizon", None):
        facts.append(f"It runs from {horizon.start} to {horizon.end}, with the step “{horizon.step}”.")
    html = f"<h4>{escape(case.name)}</h4><p>{escape(' '.join([*facts, case.note]))}</p>"
    return html + (_river_html(case) if case.kind == "river" else "") + _listed("Notices", list(case.notices))


def _river_html(case: Any) -> str:
    mean_m3s = case.inflow_m3s @ case.horizon.hours / case.horizon.hours.sum()
    rows = [
        {
            "Station": station.name,
            "Flows to": station.downstream or "",
            "Units": station.unit_count,
            "Capacity, MW": f"{station.capacity_mw:,.1f}",
            "Live storage, hm³": f"{station.live_storage_hm3:,.1f}",
            "Start level, m": f"{station.start_level_m:g}",
            "End level, m": "free" if station.end_is_free else f"{station.end_level_m:g}",
            "Mean local inflow, m³/s": "" if case.inflow_problems else f"{flow_m3s:,.1f}",
        }
        for station, flow_m3s in zip(case.stations, mean_m3s, strict=True)
        if not station.is_node
    ]
    html: str = pd.DataFrame(rows).to_html(index=False)
    html += _listed("Limits", [f"{limit.title} sets {', '.join(limit.values())}." for limit in case.limits])
    if settings := case.maintenance:
        work = counted(len(settings.jobs), "job") + (" and an overhaul cycle" if settings.cycle else "")
        html += f"<p>The maintenance has {work}. Its objective is “{settings.objective}”.</p>"
    return html


def result_html(result: xr.Dataset) -> str:
    from cascade.outputs.writing import page_of

    page = page_of(result)
    html = f"<h4>{escape(result.attrs['title'])}</h4>" + "".join(f"<p>{escape(line)}</p>" for line in page.answer)
    html += _listed("Violations", page.violations + page.causes) + _listed("To decide", page.decisions)
    return html + _listed("Further results", page.findings) + _listed("Notices", result.attrs["notices"].splitlines())


def _dataset_html(dataset: xr.Dataset) -> str:
    """Return a dataset's HTML, below its summary.

    A selection from a result gets no summary, because the summary would be false for it.
    """
    summary = result_html(dataset) if _WHOLE_RESULTS.get(id(dataset)) is dataset else ""
    return summary + str(dataset._repr_html_())


def show_with_summary(result: xr.Dataset) -> None:
    """Let a running notebook show the result's summary above its variables.

    This uses IPython's formatters and no subclass, because xarray's own comparisons refuse datasets of another type.
    """
    if (shell := sys.modules["IPython"].get_ipython()) is not None:
        _WHOLE_RESULTS[id(result)] = result
        shell.display_formatter.formatters["text/html"].for_type(xr.Dataset, _dataset_html)
