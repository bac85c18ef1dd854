"""Many years: equal to single runs, on threads and on a cluster, and resumable."""

import os
import signal

import numpy as np
import pandas as pd
import pytest
from builders import ROOT, plant, reservoir, river_file, shared

import cascade
from cascade.studies import workers

# Five days of each year. Four units, 50 MW each, and 1 MW for each m³/s.
YEARS = {
    2020: [100, 100, 150, 200, 200],
    2021: [150, 150, 150, 150, 200],
    2022: [50, 50, 200, 150, 150],
    2023: [200, 160, 150, 150, 150],
}


def record_file(folder, station=None, years=YEARS, **keys):
    rows = "".join(f"{year}-01-0{day + 1},{flow}\n" for year, flows in years.items() for day, flow in enumerate(flows))
    return river_file(
        folder,
        [station or plant(guaranteed_mw=80)],
        {"A": [0] * 5},
        files={"inflow.csv": "date,A\n" + rows, "jobs.csv": "station,unit,days\nA,1,2\n"},
        **keys,
    )


def test_probabilities_by_hand(tmp_path):
    result = cascade.solve_years(cascade.load_case(record_file(tmp_path)), "2020:2023")
    assert result["window_probability"].dims == ("units_out", "station", "time")
    assert result["window_probability"].sel(units_out=[1, 2, 3]).values[:, 0].tolist() == [
        [0.75, 0.75, 0.75, 0.75, 0.5],
        [0.5, 0.5, 0, 0, 0],
        [0.25, 0.25, 0, 0, 0],
    ]
    assert "met in full in 3 of 4" in cascade.write_result(result, tmp_path / "out")


@pytest.mark.slow
def test_each_iguacu_year_equals_its_single_run():
    path = shared("cases/iguacu/case.toml")
    result = cascade.solve_years(cascade.load_case(path), "1931:2016")
    for year in range(1931, 2017):
        single = cascade.optimize_levels(
            cascade.load_case(path, horizon={"start": f"{year}-01-01", "end": f"{year}-12-31", "step": "dekad"})
        )
        for name in ("level", "energy", "repairable_units"):
            np.testing.assert_array_equal(result[name].sel(year=year), single[name])
    assert result.attrs["converged"]


def test_leap_years_keep_their_own_calendar(tmp_path):
    flows = np.concatenate([np.arange(365), np.arange(366)]) / 2
    case = cascade.load_case(river_file(tmp_path, [plant()], {"A": flows}, end="2023-12-31"))
    leap = cascade.solve_years(case, [2024]).squeeze()
    assert leap["total_energy"] == pytest.approx(flows[365:].sum() * 24)
    assert leap["power"].sel(time="2023-03-01") == 30  # day 60 of the leap year


def test_scales_and_forecasts(tmp_path):
    case = cascade.load_case(record_file(tmp_path))
    forecasts = {"wet": pd.Series(180.0, case.horizon.days), "dry": pd.Series(90.0, case.horizon.days)}
    result = cascade.solve_years(case, forecasts=forecasts, scales=[0.5, 1])
    assert result["total_energy"].to_series().to_dict() == pytest.approx(
        {"wet × 0.5": 10_800, "wet × 1": 21_600, "dry × 0.5": 5400, "dry × 1": 10_800}
    )


def test_a_year_without_a_plan_or_a_record_does_not_stop_the_others(tmp_path):
    station = reservoir(start_level_m=100, end_level_m=107.8)
    result = cascade.solve_years(cascade.load_case(record_file(tmp_path, station)), "2019:2023")
    assert [status.split(":")[0] for status in result["status"].values] == [
        "no inflow",
        "no plan",
        "solved",
        "no plan",
        "solved",
    ]
    assert "2022 is left out, with no plan: A is 15.552 hm³ short" in cascade.write_result(result, tmp_path / "out")


@pytest.mark.slow
@pytest.mark.parametrize("objective", ["spill", "energy"])
def test_the_schedule_with_the_least_mean_loss(tmp_path, objective):
    case = cascade.load_case(record_file(tmp_path, maintenance={"jobs": "jobs.csv", "objective": objective}))
    result = cascade.solve_years(
        case, "2020:2023", schedule=pd.DataFrame({"station": ["A"], "unit": [1], "start": ["2023-01-04"]})
    )
    trials = cascade.table_of(result, "trial").groupby("plan")["lost_mwh"].agg(list)
    assert result["job_start"].dt.day.item() in (1, 2) and sum(trials["this plan"]) == pytest.approx(60 * 24)
    assert trials["your schedule"] == pytest.approx([100 * 24, 50 * 24, 0, 0])
    assert "Your schedule costs" in cascade.write_result(result, tmp_path / "out")


def test_windows_of_a_chosen_reliability(tmp_path):
    case = cascade.load_case(record_file(tmp_path, maintenance={"jobs": "jobs.csv"}))
    windows = {
        share: cascade.solve_years(case, "2020:2023", reliability=share)["window_units"].values[0].tolist()
        for share in (0.5, 0.75, 1)
    }
    assert windows == {0.5: [2, 2, 1, 1, 1], 0.75: [1, 1, 1, 1, 0], 1: [0] * 5}


def test_a_run_resumes_and_never_reuses_changed_inputs(tmp_path, monkeypatch):
    solved, planned = [], workers.planned

    def counting(function, river, arguments):
        solved.append(river.case.horizon.start.year)
        return planned(function, river, arguments)

    monkeypatch.setattr(workers, "planned", counting)
    case, keys = cascade.load_case(record_file(tmp_path, reservoir())), {"checkpoints": tmp_path / "kept", "threads": 1}

    def interrupt(stage, done, total):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        cascade.solve_years(case, "2020:2023", progress=interrupt, **keys)
    solved.clear()
    resumed = cascade.solve_years(case, "2020:2023", **keys)
    assert solved == [2022, 2023] and resumed.identical(cascade.solve_years(case, "2020:2023"))
    solved.clear()
    cascade.solve_years(
        cascade.load_case(record_file(tmp_path, reservoir(), YEARS | {2021: [151] * 5})), "2020:2023", **keys
    )
    assert solved == [2021]
    cascade.solve_years(case, "2020:2023", tolerance=1e-5, **keys)
    assert len(solved) == 5


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_same_result(tmp_path):
    from distributed import Client, LocalCluster

    case, scales = cascade.load_case(ROOT / "cases/yalong/basic.toml"), np.linspace(0.8, 1.2, 150)
    local, killed = cascade.solve_years(case, scales=scales), []
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0", local_directory=tmp_path
    ) as cluster:
        with Client(cluster) as client:
            worker = next(iter(client.run(os.getpid).values()))

        def kill_one(stage, done, total):
            if done == 20:
                killed.append(os.kill(worker, getattr(signal, "SIGKILL", signal.SIGTERM)))

        remote = cascade.solve_years(case, scales=scales, client=cluster.scheduler_address, progress=kill_one)
        operated = cascade.load_case(
            ROOT / "cases/three-dams/policy.toml",
            horizon={"start": "2001-01-01", "end": "2001-12-31", "step": "month"},
            operation={"policy": ROOT / "tests/stored/format-1/river-operated.nc"},
        )
        by_policy = cascade.solve_years(operated, "2001:2004", client=cluster.scheduler_address)
    assert killed and remote.identical(local)
    assert by_policy.identical(cascade.solve_years(operated, "2001:2004"))
