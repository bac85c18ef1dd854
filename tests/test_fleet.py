"""Fleet overhauls against published fits, numerical integration and brute force."""

import itertools
import math
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from builders import ROOT, problems_of, shared, write_case
from scipy import integrate

import cascade
from cascade.fleet.renewal import Component, best_age

ALTERNATOR = Component("alternator", 6.2e-7, 4.8e-6, 10e6, 20e6, 50)
HEADER = "plant,component,rate_per_hour,growth_per_hour,preventive_cost,failure_cost,amortisation_years\n"


def cost_by_integration(rate, growth, preventive, failure, age_h):
    def survives(hours):
        return math.exp(-rate / growth * math.expm1(growth * hours))

    return (failure * (1 - survives(age_h)) + preventive * survives(age_h)) / integrate.quad(survives, 0, age_h)[0]


@pytest.mark.parametrize(("load", "age_h", "cost"), [(1, 428_585, 48.509), (1.5, 316_395, 60.497)])
def test_the_published_components_best_age(load, age_h, cost):
    assert best_age([ALTERNATOR], load) == (pytest.approx(age_h, abs=2), pytest.approx(cost, abs=5e-4))


@pytest.mark.parametrize("growth", [1e-12, 1e-9, 1e-7, 5e-6, 3e-5])
def test_the_cost_rate_equals_its_integral(growth):
    component = Component("", 6e-7, growth, 3, 7, 0)
    assert component.cost_per_hour(2e5, 1) == pytest.approx(cost_by_integration(6e-7, growth, 3, 7, 2e5), rel=1e-7)


def test_run_to_failure_has_a_finite_cost():
    assert best_age([Component("", 1e-5, 0, 10, 20, 0)], 1) == (math.inf, pytest.approx(20e-5))
    age_h, cost = best_age([Component("", 6.2e-7, 4.8e-6, 20, 10, 0)], 1)
    assert age_h == math.inf and cost == pytest.approx(cost_by_integration(6.2e-7, 4.8e-6, 20, 10, 2e6))


def small_fleet(folder, components="P,x,1e-5,4e-3,1,9,0\n", days=45, **keys):
    units = "plant,unit,capacity_mw,in_service_since\nP,1,100,2024-11-12\nP,2,100,2024-11-14\nP,3,50,2024-11-15\n"
    horizon = {"start": "2024-12-10", "end": str(date(2024, 12, 10) + timedelta(days=days - 1))}
    files = {"units.csv": units, "components.csv": HEADER + components}
    return write_case(
        folder,
        files,
        kind="fleet",
        units="units.csv",
        components="components.csv",
        overhaul_weeks=1,
        horizon=horizon,
        **keys,
    )


@pytest.mark.parametrize(
    "keys",
    [
        {"crews": 1},
        {"max_out_per_plant": 2},
        {"group": [{"name": "g", "plants": ["P"], "max_out": 1}]},
        {"max_withdrawn_mw_per_year": 150},
        {"max_spend_per_year": 2},
    ],
)
def test_each_limit_gives_the_brute_force_plan(tmp_path, keys):
    days, ages, sizes = 45, [28, 26, 25], [100, 100, 50]
    cost = {age: cost_by_integration(1e-5, 4e-3, 1, 9, 24 * age) for age in range(25, 75)}
    at_once = keys.get("crews") or keys.get("max_out_per_plant") or (1 if "group" in keys else 3)

    def keeps_limits(starts):
        events = [(day, unit) for unit, start in enumerate(starts) for day in range(start, days, ages[unit] + start)]
        years = [[unit for day, unit in events if (day >= 22) == later] for later in (False, True)]
        budgets = all(
            sum(sizes[unit] for unit in year) <= keys.get("max_withdrawn_mw_per_year", 1e9)
            and len(year) <= keys.get("max_spend_per_year", 99)
            for year in years
        )
        return budgets and all(sum(other <= day < other + 7 for other, _ in events) <= at_once for day, _ in events)

    plans = sorted(
        (sum(cost[age + start] for age, start in zip(ages, starts, strict=True)), starts)
        for starts in itertools.product(range(days + 1), repeat=3)
    )
    best = next(total for total, starts in plans if keeps_limits(starts))
    result = cascade.solve(cascade.load_case(small_fleet(tmp_path, **keys)), what_if=False)
    assert best > plans[0][0] * 1.001  # the limit binds
    assert result.attrs["cost_per_hour"] == pytest.approx(best, rel=1e-4)
    assert result.attrs["bound_per_hour"] <= best * (1 + 1e-9)


def test_indices_by_hand(tmp_path):
    result = cascade.solve(cascade.load_case(small_fleet(tmp_path, days=30, crews=1)), what_if=False)
    jobs = cascade.table_of(result, "job")
    born = pd.to_datetime(["2024-11-12", "2024-11-14", "2024-11-15"]).to_series(index=list("123"))
    sizes, withdrawn, in_service = pd.Series([100, 100, 50], list("123")), [], []
    for job in jobs.itertuples():
        reliability = np.exp(-1e-5 / 4e-3 * np.expm1(4e-3 * 24 * (job.start - born).dt.days))
        withdrawn.append(reliability[job.unit])
        in_service.append(np.average(reliability.drop(job.unit), weights=sizes.drop(job.unit)))
        born[job.unit] = job.start
    assert result.attrs["auri_percent"] == pytest.approx(100 * np.average(withdrawn, weights=jobs["capacity_mw"]))
    assert result.attrs["afri_percent"] == pytest.approx(100 * np.mean(in_service))


def test_a_fleet_that_should_run_to_failure(tmp_path):
    result = cascade.solve(cascade.load_case(small_fleet(tmp_path, "P,x,1e-4,0,1,9,0\n", crews=1)))
    assert "3 units are left to run until a failure" in cascade.write_result(result, tmp_path / "out")
    assert result.attrs["cost_per_hour"] == pytest.approx(3 * 9e-4)


@pytest.mark.slow
def test_the_90_unit_fleet():
    result = cascade.solve(cascade.load_case(ROOT / "cases/fleet/case.toml"), what_if=False)
    assert 6168.1 <= result.attrs["bound_per_hour"] <= result.attrs["cost_per_hour"] <= 6194
    assert result["job_age_years"].min() >= 50


def fitted(folder, lifetimes, files=None, **keys):
    return cascade.solve(
        cascade.load_case(write_case(folder, files, kind="fleet-records", **keys), lifetimes=lifetimes)
    )


def estimates(result, model):
    return cascade.table_of(result, "estimate").query("model == @model").set_index("parameter")


def test_stanford_heart(tmp_path):
    names = ["age_minus_48_years", "acceptance_years_after_1967_11_01", "surgery", "transplant"]
    result = fitted(tmp_path, shared("data/lifetimes/stanford_heart.csv"), covariates=names)
    assert estimates(result, "Cox")["estimate"].round(4).tolist() == [0.0272, -0.1463, -0.6372, -0.0103]
    assert estimates(result, "Cox")["standard_error"].round(4).tolist() == [0.0137, 0.0705, 0.3672, 0.3138]
    assert result["fit_log_likelihood"][-1] == pytest.approx(-290.57, abs=0.005)


def test_transformer_and_circuit_breaker(tmp_path):
    transformer = estimates(
        fitted(tmp_path, shared("data/lifetimes/relife_power_transformer_SIMULATED.csv")), "Weibull"
    )["estimate"]
    assert [transformer["shape"], transformer["rate_per_hour"] * 8760] == pytest.approx(
        [3.46597396, 0.0122785], rel=1e-3
    )
    breaker = fitted(tmp_path, shared("data/lifetimes/relife_circuit_breaker_SIMULATED.csv"))
    weibull, (rate, growth) = estimates(breaker, "Weibull")["estimate"], estimates(breaker, "Gompertz")["estimate"]
    assert [weibull["shape"], weibull["rate_per_hour"] * 8760] == pytest.approx([3.7267452, 0.01232326], rel=1e-3)
    assert [rate / growth, growth * 8760] == pytest.approx([0.00390781, 0.07579546], rel=1e-3)
    in_years = breaker["fit_aic"] - 2 * breaker["fit_failures"] * np.log(8760)
    assert in_years.values == pytest.approx([2485.57, 2493.72], abs=0.01)


@pytest.mark.slow
def test_insulators_with_covariates(tmp_path):
    result = fitted(
        tmp_path, shared("data/lifetimes/relife_insulator_string_SIMULATED.csv"), covariates=["pHCl", "pH2SO4", "HNO3"]
    )
    gompertz = estimates(result, "Gompertz")[2:]
    assert (
        np.abs(gompertz["estimate"] - [4.10887984, -2.66050611, 3.23411769]) < 0.2 * gompertz["standard_error"]
    ).all()


def test_kaplan_meier_by_hand(tmp_path):
    lives = pd.DataFrame({"entry_hours": [0, 0, 0, 2, 0], "age_hours": [2, 3, 4, 5, 6], "failed": [1, 0, 1, 1, 0]})
    steps = cascade.table_of(fitted(tmp_path, lives), "survival")
    assert steps["at_risk"].tolist() == [4, 3, 2] and steps["survival"].tolist() == pytest.approx([3 / 4, 1 / 2, 1 / 4])


@pytest.mark.slow
def test_intervals_cover_the_truth(tmp_path):
    rng, covered = np.random.default_rng(0), []
    for _ in range(40):
        z, entry = rng.normal(3, 1, 300), rng.uniform(0, 500, 300)
        age = (((entry * 1e-4) ** 2 + rng.exponential(size=300) / np.exp(0.5 * z)) ** 0.5) / 1e-4
        lives = pd.DataFrame(
            {"entry_hours": entry, "age_hours": np.minimum(age, 6000), "failed": 1 * (age < 6000), "z": z}
        )
        rows = estimates(fitted(tmp_path, lives, covariates=["z"]), "Weibull")
        covered.append((rows["lower"] < [1e-4, 2, 0.5]) & (rows["upper"] > [1e-4, 2, 0.5]))
        assert (rows["upper"] - rows["lower"] < [1e-4, 0.7, 0.4]).all()  # covering by sheer width would not do
    assert np.mean(covered, axis=0).min() >= 0.85


@pytest.mark.slow
def test_an_effect_that_grows_with_age_is_found_and_fitted(tmp_path):
    rng = np.random.default_rng(1)
    drifting, steady = rng.integers(0, 2, (2, 1000))
    waits = rng.exponential(size=1000) / (1e-3 * np.exp(0.5 * steady))
    lives = pd.DataFrame(
        {
            "age_hours": np.where(drifting, np.log1p(1e-3 * waits) / 1e-3, waits),
            "failed": 1,
            "drifting": drifting,
            "steady": steady,
        }
    )
    result = fitted(tmp_path, lives, covariates=["drifting", "steady"], time_varying=["drifting"])
    term = estimates(result, "Cox").loc["drifting × age"]
    assert result["schoenfeld_p_value"][0] < 1e-3 and result["schoenfeld_p_value"][1] > 0.05
    assert term["lower"] < 1e-3 < term["upper"]
    assert np.log(result["schoenfeld_p_value"][0]) == pytest.approx(
        np.log(term["p_value"]), rel=0.25
    )  # score and Wald agree


def test_load_model_and_components_table(tmp_path):
    hours = pd.date_range("2024-01-01", periods=240, freq="h", name="time")
    production = pd.DataFrame({"P/1": np.tile([80] * 6 + [0] * 2, 30), "P/2": np.tile([50, 0, 0, 0], 60)}, hours)
    files = {"units.csv": "plant,unit,capacity_mw\nP,1,100\nP,2,100\nP,3,100\n", "production.csv": production.to_csv()}
    lives = pd.DataFrame({"plant": "P", "unit": 3, "age_years": [20, 31, 35, 40, 42], "failed": 1})
    result = fitted(tmp_path, lives, files, units="units.csv", production="production.csv")
    load = cascade.table_of(result, "load")[["starts_per_hour", "loaded_share", "idle_share", "load_level"]]
    np.testing.assert_allclose(load, [[0.125, 0.75, 0.25, 0.8], [0.25, 0.25, 0.75, 0.5], [0.1875, 0.5, 0.5, 0.65]])
    by_age = estimates(fitted(tmp_path, lives), "Gompertz")["estimate"]["growth_per_hour"]
    assert result["fitted_growth_per_hour"].item() == pytest.approx(by_age, rel=1e-4)
    assert estimates(result, "Gompertz")["estimate"]["growth_per_hour"] == pytest.approx(2 * by_age, rel=1e-4)


@pytest.mark.parametrize(
    ("lives", "keys", "message"),
    [
        (
            {"installed": ["2001-01-01"], "ended": ["1999-01-01"], "failed": [1]},
            {},
            "row 2: the lifetime ends at .* not after it begins",
        ),
        ({"age_years": [1, 2], "failed": [0, 0]}, {}, "no failure among its 2"),
        ({"age": [1, 2], "failed": [1, 1]}, {}, "has no unit"),
        ({"age_years": [5, 5, 3], "failed": [1, 1, 0]}, {}, "does not converge: all failures have the same age"),
        (
            {"age_years": [1, 2, 3, 4, 5, 6], "failed": [1, 1, 1, 0, 0, 0], "z": [1, 1, 1, 0, 0, 0]},
            {"covariates": ["z"]},
            'does not converge: "z" seems to separate',
        ),
    ],
)
def test_bad_records_name_their_cause(tmp_path, lives, keys, message):
    with pytest.raises(cascade.InputError, match=message):
        fitted(tmp_path, pd.DataFrame(lives), **keys)


def test_a_plant_without_components_is_named(tmp_path):
    assert 'row 2: unknown plant (it has no components) "P"' in problems_of(small_fleet(tmp_path, "Q,x,1e-5,0,1,9,0\n"))
