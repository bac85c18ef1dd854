"""The energy search for one and two jobs, beside trying every date with the water replanned by the day."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import cascade
from benchmarks.common import heading, row, shared
from cascade.maintenance.case.reading import MaintainedRiver
from cascade.maintenance.problem import problem_of
from cascade.maintenance.schedule import Schedule
from cascade.studies.river import RiverStudy

# Two jobs have half a year, in which trying every pair of dates takes minutes instead of hours.
STUDIES = [
    ("iguacu", 1983, "12-31", [["Segredo", 1, 60]]),
    ("iguacu", 2014, "12-31", [["Slt.Santiago", 1, 100]]),
    ("iguacu", 2006, "12-31", [["Fundao", 1, 240]]),
    ("grande", 1983, "12-31", [["Marimbondo", 1, 150]]),
    ("grande", 1983, "12-31", [["Estreito", 1, 110]]),
    ("grande", 2001, "12-31", [["Camargos", 1, 270]]),
    ("iguacu", 1998, "06-30", [["Salto Osorio", 1, 140], ["Salto Osorio", 2, 130]]),
    ("iguacu", 1985, "06-30", [["Fundao", 1, 140], ["Fundao", 2, 120]]),
    ("grande", 2014, "06-30", [["Camargos", 1, 150], ["Camargos", 2, 140]]),
]


def least_loss_mwh(case: MaintainedRiver) -> tuple[float, int]:
    study, problem = RiverStudy(case, case.solver), problem_of(case)
    evaluator = study.evaluator([study.baseline()])
    every = [Schedule(problem, np.array(starts)) for starts in itertools.product(*problem.on_slots().allowed_starts())]
    with ThreadPoolExecutor(2) as pool:
        return min(pool.map(lambda schedule: evaluator.evaluate(schedule).cost.total, every)), len(every)


def main() -> None:
    columns = ["River", "Year", "Jobs", "Schedules", "Least loss, MWh", "Ours above it, MWh"]
    heading("One and two jobs", *columns)
    for river, year, last_day, jobs in STUDIES:
        case = cascade.load_case(
            shared(f"cases/{river}/case.toml"),
            horizon={"start": f"{year}-01-01", "end": f"{year}-{last_day}", "step": "dekad"},
            maintenance={"jobs": [["station", "unit", "days"], *jobs], "objective": "energy", "priced_units": 0},
        )
        least_mwh, count = least_loss_mwh(case)
        lost_mwh = cascade.solve(case).attrs["schedule_cost"]
        row(river, year, len(jobs), f"{count:,}", f"{least_mwh:,.0f}", f"{round(lost_mwh - least_mwh):,}")
