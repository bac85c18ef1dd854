"""Local inflow from natural flows and from records."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from builders import plant, problems_of, real_river, reservoir, river, river_file, shared, write_case

import cascade
from cascade.outputs.river_tables import water_account

NATURAL, RECORDS = {"file": "inflow.csv", "holds": "natural"}, {"file": "records.csv", "holds": "records"}
ROWS = """station,date,level_m,outflow_m3s
A,2022-12-31,105,
A,2023-01-01,106,50
A,2023-01-02,105.5,80
B,2023-01-01,,60
B,2023-01-02,,70
"""


def two_stations(folder, rows=ROWS, inflow=RECORDS, **keys):
    stations = [reservoir(downstream="B", withdrawal_m3s=5, **keys), plant("B")]
    return river_file(folder, stations, {"A": [0, 0]}, files={"records.csv": rows}, inflow=inflow)


def test_natural_flows_give_their_differences_in_any_year_and_forecast(tmp_path):
    stations = [
        plant("A", downstream="C"),
        plant("B", downstream="C", inflow=[["date", "q"], ["2023-01-01", 5], ["2024-01-01", 7]]),
        plant("C"),
    ]
    case = river(tmp_path, stations, {"A": [10] * 366, "C": [40, 12] + [20] * 364}, end="2023-01-02", inflow=NATURAL)
    assert case.inflow_m3s[case.names.index("C")].tolist() == [25, -3]
    assert ["at C (1)" in notice for notice in case.notices] == [True]
    forecast = pd.DataFrame({"A": 1, "B": 2, "C": 10}, pd.date_range("2023-01-01", periods=2))
    assert cascade.solve_years(case, forecasts=[forecast])["outflow"].sel(station="C").values.tolist() == [[10, 10]]
    assert cascade.solve_years(case, [2023], scales=[2])["outflow"].sel(station="C").values.tolist() == [[80, 24]]


def test_inflow_worked_back_by_hand(tmp_path):
    """A metre holds 100 m³/s for a day."""
    case = cascade.load_case(two_stations(tmp_path))
    assert case.inflow_m3s == pytest.approx(np.array([[50 + 100 + 5, 80 - 50 + 5], [10, -10]]))
    assert ['step = "dekad"' in notice for notice in case.notices] == [True]


def test_gaps_in_the_records_are_refused_unless_they_are_to_be_filled(tmp_path):
    with_gap = ROWS.replace("106,", ",")
    assert "no level for the start of 2023-01-02" in problems_of(two_stations(tmp_path, with_gap))
    filled = cascade.load_case(two_stations(tmp_path, with_gap, RECORDS | {"fill": "linear"}))
    assert filled.inflow_m3s[0] == pytest.approx([80, 110]) and "filled 2023-01-02" in filled.notices[0]
    late = ROWS.replace("A,2022-12-31,105,\n", "")
    assert "give start_level_m, or start later" in problems_of(two_stations(tmp_path, late))
    assert cascade.load_case(two_stations(tmp_path, late, start_level_m=104)).inflow_m3s[0, 0] == pytest.approx(255)
    flood = cascade.load_case(two_stations(tmp_path, ROWS.replace("106", "110.5")))
    assert flood.inflow_m3s[0, 0] == pytest.approx(605) and "0.50 m outside the storage curve" in flood.notices[0]
    assert "far outside the storage curve" in problems_of(two_stations(tmp_path, ROWS.replace("106", "160")))
    assert "has no outflow_m3s for B" in problems_of(two_stations(tmp_path, ROWS.split("B,")[0]))
    assert 'holds: expected "local"' in problems_of(two_stations(tmp_path, inflow=RECORDS | {"holds": "total"}))


@pytest.mark.parametrize("seed", range(10))
def test_the_records_of_a_plan_give_its_inflow_back(tmp_path, seed):
    path = real_river(tmp_path, seed)
    plan = cascade.optimize_levels(case := cascade.load_case(path))
    dates = [plan["edge"].values[0] - np.timedelta64(1, "D"), *plan["time"].values]
    rows = [
        (name, start, end - np.timedelta64(1, "D"), level, outflow)
        for name, levels, outflows in zip(case.names, plan["level"].values, plan["outflow"].values, strict=True)
        for start, end, level, outflow in zip(dates, plan["edge"].values, levels, [0, *outflows], strict=True)
    ]
    daily = [
        (name, day, level, outflow) for name, start, end, level, outflow in rows for day in pd.date_range(start, end)
    ]
    records = pd.DataFrame(daily, columns=["station", "date", "level_m", "outflow_m3s"])
    back = cascade.load_case(path, inflow={"file": records, "holds": "records"})
    unsupplied = case.forcing.withdrawal_m3s - plan["withdrawal"].values
    assert back.inflow_m3s == pytest.approx(case.inflow_m3s + unsupplied, abs=1e-4)


def test_rounded_daily_levels_get_one_notice_that_offers_a_longer_step(tmp_path):
    records = {"file": str(shared("data/brazil-register/daily_2000.csv")), "holds": "records", "fill": "linear"}
    listed = tomllib.loads(shared("cases/grande/stations.toml").read_text(encoding="utf-8"))["station"]
    stations = [own for own in listed if own["name"] in ("Camargos", "Itutinga")]
    stations[[own["name"] for own in stations].index("Itutinga")].pop("downstream")
    shares = {}
    for step in ("day", "month"):
        path = write_case(
            tmp_path,
            inflow=records,
            station=stations,
            horizon={"start": "2000-02-01", "end": "2000-11-30", "step": step},
        )
        case = cascade.load_case(path)
        shares[step] = (case.inflow_m3s < 0).mean(), sum("rounded levels" in notice for notice in case.notices)
    assert shares["day"][0] > 0 and shares["day"][1] == 1 and shares["month"][1] == 0


def test_spill_is_never_negative_and_the_account_still_closes(tmp_path):
    case = river(tmp_path, [reservoir(start_level_m=100, end_level_m=102)], {"A": [100, 100]})
    result = cascade.simulate_levels(case, {"A": [100, 102, 102]})
    assert result["outflow"].values[0] == pytest.approx([-100, 100]) and (result["spill"] >= 0).all()
    account = water_account(result).drop(columns="station").iloc[0]
    assert account.iloc[:2].sum() == pytest.approx(account.iloc[2:].sum())


def test_negative_inflow_may_be_withdrawn_where_the_river_runs_dry(tmp_path):
    flows = {"A": [30, 5], "B": [-10, -10]}
    with pytest.raises(cascade.NoPlanError, match="negative inflow exceeds"):
        cascade.optimize_levels(river(tmp_path, [plant(downstream="B"), plant("B")], flows))
    result = cascade.optimize_levels(
        river(tmp_path, [plant(downstream="B"), plant("B", negative_inflow="withdrawn")], flows)
    )
    assert result["outflow"].values[1].tolist() == [20, 0] and result["withdrawal"].values[1].tolist() == [10, 5]
    assert cascade.table_of(result, "missed")[["limit", "worst"]].values.tolist() == [["withdrawal", 5]]
