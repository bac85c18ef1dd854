"""Waterways, pumps, second powerhouses and efficiency curves: hand calculations, bad input, and every study."""

from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from builders import ROOT, plant, problems_of, reservoir, river, river_file, words_of

import cascade
from cascade.core.progress import silent
from cascade.desk.desk import Desk
from cascade.desk.edits import Move
from cascade.outputs.river_tables import water_account

POND = {
    "name": "Low",
    "normal_level_m": 10,
    "dead_level_m": 0,
    "start_level_m": 5,
    "storage_curve": [[0, 0], [10, 864]],
}
PUMP = {"pump_mw": 98.1, "pump_efficiency": 0.8}  # It lifts 80 m³/s by 100 m.
BROOK = {"name": "Brook", "normal_level_m": 200, "min_outflow_m3s": 5}
TUNNEL = {"name": "Tunnel", "from": "Brook", "to": "A", "max_flow_m3s": 30}


def priced(*prices):
    days = pd.date_range("2023-01-01", periods=len(prices), name="date")
    return {"price": "price.csv", "files": {"price.csv": pd.Series(prices, days, name="price").to_csv()}}


def pumped_storage(**keys):
    """It gives 0.9 MW for each m³/s."""
    units = [{"count": 1, "capacity_mw": 90, "rated_head_m": 100} | PUMP]
    return reservoir(downstream="Low", start_level_m=105, power_coefficient=9, units=units) | keys


def test_a_tunnel_takes_what_the_least_outflow_leaves(tmp_path):
    case = river(tmp_path, [BROOK, plant()], {"Brook": [3, 20, 50], "A": [10] * 3}, waterway=[TUNNEL])
    result = cascade.solve(case)
    assert result["waterway_flow"].dims == ("waterway", "time") and result["station"].values.tolist() == ["Brook", "A"]
    assert result["waterway_flow"].values[0] == pytest.approx([0, 15, 30], abs=1e-4)
    assert result["power"].sel(station="A").values == pytest.approx([10, 25, 40], abs=1e-4)
    assert cascade.table_of(result, "missed")[["station", "limit"]].values.tolist() == [["Brook", "least outflow"]]
    assert water_account(result)["diverted_hm3"].tolist() == pytest.approx([45 * 0.0864, 0], abs=1e-4)


def test_a_waterway_starts_empty_and_may_lead_out_of_the_river(tmp_path):
    canal = {"name": "Canal", "from": "A", "max_flow_m3s": 50, "min_flow_m3s": 4}
    ways = [TUNNEL | {"travel_hours": 12}, canal]
    result = cascade.solve(river(tmp_path, [BROOK, plant()], {"Brook": [25, 25], "A": [10, 10]}, waterway=ways))
    assert result["power"].sel(station="A").values == pytest.approx([10 + 10 - 4, 10 + 20 - 4], abs=1e-4)


def test_spill_takes_its_own_route(tmp_path):
    stations = [plant(spill_to="Side", spill_travel_hours=6), plant("Side", power_coefficient=5)]
    result = cascade.solve(river(tmp_path, stations, {"A": [260, 100], "Side": [0, 0]}))
    assert result["power"].values == pytest.approx(np.array([[200, 100], [22.5, 7.5]]), abs=1e-3)
    assert result["outflow"].values[0] == pytest.approx([260, 100])


def test_a_second_powerhouse_has_the_forebay_of_its_reservoir(tmp_path):
    second = plant("Second", intake="A", normal_level_m=None, fixed_head_m=None, tailwater_curve=[[0, -40], [999, -40]])
    second["units"] = [{"count": 1, "capacity_mw": 75, "rated_head_m": 100}]
    result = cascade.solve(river(tmp_path, [reservoir(), second], {"A": [120]}))
    assert result["head"].values[:, 0] == pytest.approx([100, 150])
    assert result["turbine_flow"].values[:, 0] == pytest.approx([70, 50], abs=1e-3)


def test_pumping_is_bought_at_the_price_and_only_where_it_pays(tmp_path):
    flows = {"A": [0, 0], "Low": [0, 0]}
    result = cascade.solve(river(tmp_path, [pumped_storage(), POND], flows, **priced(10, 100)))
    assert result["pump_flow"].values[0] == pytest.approx([80, 0], abs=1e-3)
    assert result["power"].values[0] == pytest.approx([0, 72], abs=1e-3)
    assert result.attrs["revenue"] == pytest.approx(24 * (7200 - 981), rel=1e-5)
    assert "The pumps take 2.35 GWh, so the net energy is -0.63 GWh" in words_of(result)
    for keys in (priced(80, 100), {}):
        idle = cascade.solve(river(tmp_path, [pumped_storage(), POND], flows, **keys))
        assert idle["pump_power"].max() < 1e-3


def test_a_unit_shares_a_period_between_pumping_and_generating(tmp_path):
    """Spill is forbidden, so at a negative price the unit burns energy in a circle: 100 t = 80 (1 − t)."""
    station = pumped_storage(spill_to="Sea")
    sea = {"name": "Sea", "normal_level_m": 0}
    result = cascade.solve(river(tmp_path, [station, POND, sea], {"A": [0], "Low": [0], "Sea": [0]}, **priced(-10)))
    assert result["power"].values[0, 0] == pytest.approx(90 * 4 / 9, abs=1e-2)
    assert result["pump_power"].values[0, 0] == pytest.approx(98.1 * 5 / 9, abs=1e-2)


@pytest.mark.parametrize("scale", [1, 100])
def test_a_reservoir_runs_its_units_at_their_best_point_for_a_part_of_the_day(tmp_path, scale):
    curve = np.array([[20, 0.55], [60, 0.9], [100, 0.85]]) * [1, scale]
    units = [{"count": 1, "capacity_mw": 100, "rated_head_m": 100, "efficiency_curve": curve}]
    for flow, mw_per_m in ((20, 0.9 * 20), (80, (0.9 * 60 + 0.85 * 100) / 2), (150, 0.85 * 100)):
        case = river(tmp_path, [reservoir(units=units, power_coefficient=None)], {"A": [flow]})
        assert cascade.solve(case)["power"].item() == pytest.approx(0.981 * mw_per_m, rel=1e-5)
    assert any("per cent" in notice for notice in case.notices) == (scale == 100)


def test_a_hill_chart_gives_its_efficiency_at_part_load(tmp_path):
    chart = [[head, flow, share] for head in (90, 110) for flow, share in ((20, 0.55), (60, 0.88), (100, 0.92))]
    units = [{"count": 1, "capacity_mw": 100, "hill_chart": [["head", "flow", "efficiency"], *chart]}]
    result = cascade.solve(river(tmp_path, [plant(units=units)], {"A": [20, 60]}))
    assert result["power"].values[0] == pytest.approx([0.981 * 0.55 * 20, 0.981 * 0.88 * 60])


def with_units(**keys):
    return [{"count": 1, "capacity_mw": 90, "rated_head_m": 100} | keys]


SECOND = plant("B", intake="A", normal_level_m=None)
BAD = {
    "from: unknown station": ([reservoir()], [TUNNEL]),
    "to: unknown station": ([BROOK], [TUNNEL]),
    "spill_to: unknown station": ([plant(spill_to="Bb")], None),
    "intake: unknown station": ([SECOND], None),
    "to: the water would run downhill in a circle: ": ([BROOK, plant(downstream="Brook")], [TUNNEL]),
    "spill_to: the water would run downhill in a circle": (
        [BROOK | {"downstream": "A"}, plant(spill_to="Brook")],
        None,
    ),
    "intake: A has no reservoir": ([plant(), SECOND], None),
    "dead_level_m: a station with an `intake`": ([reservoir(), SECOND | {"dead_level_m": 100}], None),
    "pump_mw: a pump needs a `downstream`": ([pumped_storage(downstream=None)], None),
    "pump_mw: the pump has no water": ([pumped_storage(), {"name": "Low", "normal_level_m": 10}], None),
    "would give more energy than it takes": (
        [pumped_storage(power_coefficient=10, units=with_units(pump_mw=9, pump_efficiency=1)), POND],
        None,
    ),
    "pump_efficiency: an efficiency is a share": (
        [pumped_storage(units=with_units(pump_mw=9, pump_efficiency=1.2)), POND],
        None,
    ),
    "efficiency_curve: an efficiency is a share": (
        [plant(units=with_units(efficiency_curve=[[9, 0.9], [90, 1.05]]))],
        None,
    ),
    'power_coefficient: has a column "flow"': (
        [plant(power_coefficient=[["flow", "coefficient"], [50, 6], [200, 8.8]])],
        None,
    ),
    "min_flow_m3s: is above max_flow_m3s": ([BROOK, plant()], [TUNNEL | {"min_flow_m3s": 40}]),
}


@pytest.mark.parametrize("problem", BAD)
def test_bad_input_names_its_key(tmp_path, problem):
    stations, waterways = BAD[problem]
    flows = {station["name"]: [0, 0] for station in stations}
    assert problem in problems_of(river_file(tmp_path, stations, flows, waterway=waterways))


def test_what_cannot_take_diversions_says_why(tmp_path):
    case = river(tmp_path, [BROOK, reservoir()], {"Brook": [20] * 3, "A": [10] * 3}, waterway=[TUNNEL])
    with pytest.raises(cascade.InputError, match="chooses only levels"):
        cascade.optimize_levels(case, method="dp-poa")
    with pytest.raises(cascade.InputError, match="do not say how much water took each route"):
        cascade.calibrate(case, tmp_path / "inflow.csv")


def inspected(folder, objective="energy", lake=None, **keys):
    """The tunnel can carry 30, 30, 10, 5, 30 and 30 m³/s, each of which gives 24 MWh a day."""
    maintenance = {"objective": objective, "jobs": [["job", "station", "days"], ["inspection", "Tunnel", 2]]}
    flows = {"Brook": [45, 45, 15, 10, 45, 45], "A": [10] * 6}
    stations = [BROOK, reservoir(start_level_m=105) | (lake or {})]
    return river(folder, stations, flows, waterway=[TUNNEL], **({"maintenance": maintenance} | keys))


@pytest.mark.parametrize("objective", ["energy", "spill"])
def test_a_tunnel_is_inspected_when_it_carries_least(tmp_path, objective):
    result = cascade.solve(inspected(tmp_path, objective))
    assert result["waterway_flow"].values[0] == pytest.approx([30, 30, 0, 0, 30, 30], abs=1e-4)
    assert result.attrs["energy_lost_mwh"] == pytest.approx(15 * 24, abs=1e-2)
    assert result.attrs["penalised_spill_hm3"] == pytest.approx(15 * 0.0864, abs=1e-4)
    assert result["job_cost"].item() == pytest.approx(15 * 24, abs=1e-2)


@pytest.mark.slow
def test_the_schedule_of_a_tunnel_is_written_without_a_unit_and_read_back(tmp_path):
    case = inspected(tmp_path, "window")
    result = cascade.solve(case)
    cascade.write_result(result, tmp_path / "out")
    assert pd.read_csv(tmp_path / "out/schedule.csv")["unit"].isna().all()
    assert {"scheme.png", "diversions.png", "waterways.csv"} <= {path.name for path in (tmp_path / "out").iterdir()}
    again = cascade.solve(case, schedule=tmp_path / "out/schedule.csv", schedule_only=True)
    assert again.attrs["energy_lost_mwh"] == pytest.approx(result.attrs["energy_lost_mwh"])


def test_dates_that_leave_too_little_water_are_avoided_or_refused(tmp_path):
    """The lake must gain 170 of the 205 m³/s × days that can reach it."""
    lake = {"end_level_m": 106.7}
    assert cascade.solve(inspected(tmp_path, lake=lake))["job_start"].item() == pd.Timestamp("2023-01-03").value
    early = [["station", "start"], ["Tunnel", "2023-01-01"]]
    with pytest.raises(cascade.NoPlanError, match=r"With the jobs on these dates.*\n.*2\.16 hm³ short"):
        cascade.solve(inspected(tmp_path, lake=lake), schedule=early, schedule_only=True)
    with pytest.raises(cascade.NoPlanError, match=r"0\.432 hm³ short"):
        cascade.solve(inspected(tmp_path, lake={"end_level_m": 107.1}))


def test_given_levels_get_their_best_flows(tmp_path):
    case = inspected(tmp_path)
    result = cascade.simulate_levels(case, {"A": [105] * 7})
    assert result["power"].values[1] == pytest.approx([40, 40, 20, 15, 40, 40], abs=1e-3)
    assert "are optimised for these levels" in result.attrs["notices"]
    with_job = cascade.solve(case, levels={"A": [105] * 7})
    assert with_job["power"].values[1] == pytest.approx([40, 40, 10, 10, 40, 40], abs=1e-3)


def test_the_desk_costs_a_closed_tunnel(tmp_path):
    with closing(Desk(inspected(tmp_path), tmp_path / "desk", None, silent)) as desk:
        state = desk.edit(Move(edit="move", job=0, start="2023-01-02"))
    assert state["figures"][0]["value"] == pytest.approx(40 * 24, abs=1e-2)
    assert state["charts"]["stations"] == ["Brook", "A", "Tunnel"]


def alpine(years=4, step="dekad", end="2025-12-31", **keys):
    inflow = pd.read_csv(ROOT / "cases/alpine/inflow.csv", index_col="date")
    days = pd.date_range(f"{2026 - years}-01-01", "2025-12-31", name="date")
    wetness = np.random.default_rng(1).uniform(0.7, 1.3, years)[days.year - days.year[0], None]
    record = pd.DataFrame(inflow.to_numpy()[np.minimum(days.day_of_year, 365) - 1] * wetness, days, inflow.columns)
    horizon = {"start": "2025-01-01", "end": end, "step": step}
    return cascade.load_case(ROOT / "cases/alpine/case.toml", inflow=record, horizon=horizon, **keys)


JOBS = [["station", "unit", "days"], ["Brook tunnel", "", 10], ["Glacier", 1, 20], ["Middle East", 1, 5]]


@pytest.mark.slow
def test_many_years_and_a_comparison(tmp_path):
    case = alpine(maintenance={"objective": "window", "jobs": JOBS, "cost_step": "day"})
    years = cascade.solve_years(case, [2024, 2025])
    single = cascade.solve(
        case, schedule=cascade.table_of(years, "job").replace({"unit": {0: None}}), schedule_only=True
    )
    assert years["waterway_flow"].dims == ("year", "waterway", "time")
    assert years["total_pump_energy"].sel(year=2025) == pytest.approx(single.attrs["pump_energy_mwh"], rel=1e-4, abs=1)
    assert "The pumps take" in cascade.write_result(years, tmp_path / "years")
    net_gwh = (single.attrs["energy_mwh"] - single.attrs["pump_energy_mwh"]) / 1e3
    assert f'"one" yields {net_gwh:,.0f} GWh' in words_of(cascade.compare({"one": single, "many": years}))


@pytest.mark.slow
@pytest.mark.parametrize(("step", "end"), [("dekad", "2025-12-31"), ("hour", "2025-01-10")])
def test_a_chart_sets_the_seasonal_levels_and_the_rest_is_optimised(step, end):
    rows = [["date", "Glacier", "Middle", "Valley"], ["01-01", 2070, 1640, 738], ["05-01", 2030, 1640, 738]]
    case = alpine(step=step, end=end, operation={"chart": [*rows, ["10-01", 2095, 1640, 738]]})
    result = cascade.solve(case)
    level = result["level"].sel(station="Glacier").to_series()
    day = "2025-05-01" if step == "dekad" else "2025-01-06 23:00"
    assert level[day] == pytest.approx(2030 if step == "dekad" else 2068, abs=1e-3)
    assert cascade.table_of(result, "missed").empty and result.attrs["converged"]
    assert result["waterway_flow"].mean() > 0.1 and (step == "dekad" or result["pump_power"].max() > 200)
    operated, foresight = cascade.table_of(result, "knowledge")[["revenue", "water_left"]].sum(axis=1)
    assert operated < foresight
    assert result.attrs["revenue"] == pytest.approx(cascade.simulate_levels(case, result).attrs["revenue"], rel=1e-5)


@pytest.mark.slow
def test_a_policy_runs_the_scheme_with_jobs_and_can_be_stored(tmp_path, hasty):
    maintenance = {"objective": "energy", "jobs": JOBS, "cost_step": "day", "time_limit_s": 2, "job_costs": False}
    result = cascade.solve(alpine(operation={"learn_from": "2022:2024"}))
    operated, foresight = cascade.table_of(result, "knowledge")[["revenue", "water_left"]].sum(axis=1)
    level_chart = [["date", "Glacier", "Middle", "Valley"], ["01-01", 2070, 1640, 738]]
    steady = cascade.solve(alpine(operation={"chart": level_chart}), foresight=False).attrs["revenue"]
    assert steady < operated < foresight and cascade.table_of(result, "missed").empty
    again = cascade.solve(alpine(operation={"policy": result}), foresight=False)
    assert again["level"].values == pytest.approx(result["level"].values, abs=1e-3)
    dates = [["station", "unit", "start"], ["Brook tunnel", "", "2025-07-01"], ["Glacier", 1, "2025-03-01"]]
    dates.append(["Middle East", 1, "2025-02-01"])
    case = alpine(operation={"policy": result}, maintenance=maintenance)
    with_jobs = cascade.solve(case, schedule=dates, schedule_only=True, foresight=False)
    assert with_jobs["waterway_flow"].sel(time="2025-07-01").item() == 0 and with_jobs.attrs["energy_lost_mwh"] > 1e4
    assert cascade.table_of(with_jobs, "missed").empty
