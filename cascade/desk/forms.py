"""The part of the desk's state that depends only on the setting: what its forms show, and its notes."""

from typing import Any

from cascade.core.digest import digest_of
from cascade.core.words import counted
from cascade.desk.plans import Setting
from cascade.desk.settings import Settings, setting_texts
from cascade.outputs.words.knowledge_text import FORESIGHT
from cascade.studies.scenarios import Baselines

_AGAINST = "Losses are measured against the same river without maintenance jobs."
_ON_TIME = "The figures hold if no job overruns. The best plan has buffers for overruns, so another plan may cost less."
_WITHOUT_FORESIGHT = "Later inflow is not known in advance. The river is run by the case's chart or policy."


def form_data(settings: Settings, notices: list[str], setting: Setting) -> dict[str, Any]:
    evaluator, copy = settings.evaluator(setting), settings.copy
    case, study, baselines = evaluator.case, evaluator.study, evaluator.baselines[0]
    rows, notes = copy.jobs.on_the_desk(setting.jobs), [case.note, _AGAINST]
    notes.append(_WITHOUT_FORESIGHT if case.operation else FORESIGHT)
    if any(job.overrun_chance for job in case.settings.jobs):
        notes.append(_ON_TIME)
    if len(evaluator.years) > 1:
        notes.append(f"The figures are sums over {len(evaluator.years)} plan years, which all have the same inflow.")
    if isinstance(baselines, Baselines):
        notes.append(f"The figures are means over {counted(len(baselines), 'scenario')}.")
        notes += [f"A scenario is left out. {copy.plainly(line)}" for line in baselines.failures()[:5]]
    notes += [copy.plainly(notice) for notice in dict.fromkeys([*case.notices, *study.notices, *notices])]
    scales = setting.scales or filter(None, [setting.inflow_scale])
    return {
        "jobs": [copy.jobs.cells(row) for row in rows],
        "job_list": digest_of([row.cells if row.row is None else row.row for row in rows])[-12:],
        "rules": copy.rules(setting),
        "units": {
            station.name: [] if station.is_node else station.unit_names
            for station in case.stations
            if station.unit_count
        },
        "inflow": {
            "years": str(setting.years or setting.inflow_year or ""),
            "scales": ", ".join(f"{scale:g}" for scale in scales),
        },
        "what_ifs": settings.what_ifs(setting),
        "supposed": setting_texts(setting, case),
        "cost_unit": "MWh" if case.price_per_mwh is None else case.currency,
        "has_reserves": bool(case.bounds.peak_reserve_mw.any()),
        "prices": None
        if case.price_per_mwh is None
        else f"{case.cost_horizon.step} {setting.years} {setting.inflow_year}",
        "notes": list(filter(None, notes)),
    }
