"""Santo Antônio in every year on record, and beside the formulation of Oliveira et al. on the same HiGHS."""

import math

import numpy as np

import cascade
from benchmarks.common import heading, isolated, row, shared, timed
from cascade.river.case import RiverCase, in_year
from cascade.river.physics.network import network_of
from cascade.river.physics.operation import operation_of
from cascade.scheduling.program import Program

PAPER_LIMIT_S = 200


def case_of(year: int) -> RiverCase:
    return in_year(cascade.load_case(shared("cases/santo-antonio/case.toml")), year)


def every_year() -> dict[int, tuple[float, float, float, float]]:
    """Penalised spill, its bound, unavoidable spill, and seconds."""
    cascade.solve(case_of(1984))  # loads the kernels and the solver
    found = {}
    for year in range(1968, 2015):
        result, seconds = timed(lambda year=year: cascade.solve(case_of(year)))
        found[year] = (
            result.attrs["penalised_spill_hm3"],
            result.attrs["schedule_bound"],
            result["unavoidable_spill"].sum().item() * 0.0864,
            seconds,
        )
    return found


def papers_model(year: int) -> tuple[float, float, bool]:
    """Eqs. 7 to 15, with the sums of eqs. 10 and 12 corrected.

    Returns the penalised spill after its repair step, the seconds, and whether it is proved.
    """
    case, program = case_of(year), Program()
    net, station, days = network_of(case), case.stations[0], len(case.horizon.days)
    run = operation_of(net, np.zeros((days + 1, 0)))
    jobs = case.maintenance.jobs
    full_m3s = np.array(
        [1000 * run.unit_mw[station.group_of(job.unit)] / (station.power_coefficient * run.head_m[0]) for job in jobs]
    )
    running = [program.variables("running", np.ones(days), whole=True) for _ in jobs]
    starts = [program.variables("starts", np.ones(days - job.days + 1), whole=True) for job in jobs]
    spill = program.variables("spill", np.full(days, math.inf), whole=False)
    for job, on, own in zip(jobs, running, starts, strict=True):
        program.constrain("once", [(start, 1) for start in own], 1, 1)
        for day, start in enumerate(own):
            during = [(state, 1) for state in on[day : day + job.days]]
            program.constrain("stopped", [*during, (start, job.days)], most=job.days)
    for day, flow in enumerate(run.outflow_m3s[0]):
        turbined = [(on[day], own[day]) for on, own in zip(running, full_m3s, strict=True)]
        program.constrain("balance", [(spill[day], 1), *turbined], flow, flow)
        starting = [(own[day], 1) for own in starts if day < len(own)]
        program.constrain("starts_per_day", starting, most=case.maintenance.max_starts_per_day)
    answer = program.solve([(variable, 1) for variable in spill], seconds=PAPER_LIMIT_S, gap=0.01)
    if answer.values is None:
        return math.nan, answer.seconds, False
    for job, own, flows in zip(jobs, starts, full_m3s, strict=True):
        first = answer.values[own].argmax()
        flows[first : first + job.days] = 0
    return np.maximum(run.turbine_m3s[0] - full_m3s.sum(axis=0), 0).sum() * 0.0864, answer.seconds, answer.proved


def main() -> None:
    shared("cases")
    found, memory = isolated(every_year)
    heading(
        "Santo Antônio: the years with penalised spill",
        "Year",
        "Penalised, hm³",
        "Bound",
        "Gap",
        "Gap in all spill",
        "Seconds",
    )
    for year, (spill, bound, unavoidable, seconds) in found.items():
        if spill > 0:
            row(
                year,
                f"{spill:,.0f}",
                f"{bound:,.0f}",
                f"{abs(1 - bound / spill):.2%}",
                f"{abs(spill - bound) / (spill + unavoidable):.2%}",
                f"{seconds:.1f}",
            )
    free = [seconds for spill, _, _, seconds in found.values() if spill == 0]
    print(f"\nThe other {len(free)} years have none, and take at most {max(free):.1f} s. Peak memory: {memory:.0f} MB.")
    heading(
        f"The paper's formulation, stopped at {PAPER_LIMIT_S} s",
        "Year",
        "Penalised, hm³",
        "Seconds",
        "Finished",
        "Times our time",
    )
    for year in (2013, 1982):
        spill, seconds, proved = isolated(papers_model, year)[0]
        row(
            year,
            "no plan" if math.isnan(spill) else f"{spill:,.0f}",
            f"{seconds:.0f}",
            "yes" if proved else "no",
            f"{seconds / found[year][3]:.0f}",
        )
