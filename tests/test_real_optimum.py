"""Rivers that mix all keys: slopes against differences, the water balance, and the optimum."""

from dataclasses import replace

import numpy as np
import pytest
from builders import ROOT, real_river, shared
from reference_solver import Reference
from test_optimum import assert_as_good_as_reference

import cascade
from cascade.outputs.river_tables import water_account
from cascade.river.physics.dispatch import dispatch_for
from cascade.river.physics.network import network_of
from cascade.river.solvers import dp
from cascade.river.solvers.interior_point import constraints, joint_rows, linearizing, matrix, newton
from cascade.river.solvers.interior_point.system import new_system


@pytest.mark.parametrize(("name", "best_gwh"), [("yalong", 103_759), ("zambezi", 185_507), ("iguacu", 48_976)])
def test_best_known_energy(name, best_gwh):
    path = ROOT / "cases/yalong/contract.toml" if name == "yalong" else shared(f"real-rivers/{name}/case.toml")
    result = cascade.optimize_levels(cascade.load_case(path))
    assert result.attrs["energy_mwh"] / 1e3 == pytest.approx(best_gwh, rel=2e-4)
    assert result.attrs["converged"] and cascade.table_of(result, "missed").empty


@pytest.mark.slow
def test_the_grande_against_the_independent_solver():
    assert_as_good_as_reference(cascade.load_case(shared("real-rivers/grande/case.toml")))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(16))
def test_random_rivers_against_the_independent_solver(tmp_path, seed):
    assert_as_good_as_reference(cascade.load_case(real_river(tmp_path, seed)))


@pytest.mark.parametrize("seed", range(12))
def test_any_levels_give_the_independent_physics_and_a_closed_balance(tmp_path, seed):
    case, rng = cascade.load_case(real_river(tmp_path, seed)), np.random.default_rng(seed)
    reference = Reference(case)
    storage = reference.least + (reference.most - reference.least) * rng.uniform(0.45, 0.55, reference.least.shape)
    levels = dict(zip(case.names, reference.levels(storage), strict=True))
    result = cascade.simulate_levels(case, {own.name: levels[own.name] for own in case.stations if own.is_reservoir})
    assert result["outflow"].values == pytest.approx(reference.outflow(storage), abs=1e-6)
    _, short, value = reference.totals(storage)
    assert result.attrs["shortfall_mwh"] == pytest.approx(short, abs=0.01)
    own_value = result.attrs.get("revenue", result.attrs["energy_mwh"]) + result.attrs.get("value_of_water_left", 0)
    assert own_value == pytest.approx(value, rel=1e-8)
    account = water_account(result).set_index("station")
    arriving = account[["local_inflow_hm3", "from_upstream_hm3"]].sum(axis=1)
    assert arriving.values == pytest.approx((account.sum(axis=1) - arriving).values, abs=1e-6)
    assert account["local_inflow_hm3"].values == pytest.approx(case.inflow_m3s @ reference.volume)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_the_newton_step_changes_each_constraint_as_its_slopes_say(tmp_path, seed):
    """The change that the solve predicts, against differences of the true values along its step."""
    net, rng = network_of(cascade.load_case(real_river(tmp_path, seed))), np.random.default_rng(seed)
    net = net._replace(cells=net.cells.copy(), joints=net.joints.copy())
    net.cells["held_reserve_mw"] = 1
    if not net.stations["loss_s2m5"].any():  # with that loss, the slope of a joint reserve is only approximate
        net.joints["held_reserve_mw"] = 1
    storage = dp.straight_lines(net)
    storage += (net.max_storage_hm3 - storage) * rng.uniform(0, 0.1, storage.shape)
    storage += (net.min_storage_hm3 - storage) * rng.uniform(0, 0.1, storage.shape)
    rules = constraints.list_constraints(net, storage, constraints.states_at(net, storage), True)
    output = np.ones(net.cells.shape)

    def linearized(storage, output):
        at = linearizing.new_linearized(net, rules, storage)
        linearizing.linearize(net, rules, storage, output, 1e-7, at, joints)
        return at

    joints = joint_rows.new_joint_rows(net, rules, dispatch_for(net), True)
    at, system = linearized(storage, output), new_system(net, rules, True)
    stiffness, force = rng.uniform(0.5, 2, len(rules.kind)), rng.normal(size=len(rules.kind)) * rules.weight
    matrix.condense(rules, at, 0 * stiffness, stiffness, output, system)
    if joints is not None:
        joint_rows.prepare(net, rules, at, stiffness, system, joints)
    assert matrix.assemble_and_factorize(net, rules, at, stiffness, 0.0, system, joints)
    system.force[:], change = force, system.change
    newton.solve(net, rules, at, stiffness, 0 * output, system, joints)

    def differences(storage_step, output_step):
        more, less = (linearized(storage + h * storage_step, output + h * output_step).value for h in (1e-6, -1e-6))
        return (more - less) / 2e-6

    assert change == pytest.approx(differences(system.storage_step, system.output_step), rel=2e-3, abs=1e-4)
    # The step solves the system: along any other direction, the forces and the constraints' answers balance.
    along = (net.max_storage_hm3 - net.min_storage_hm3) * rng.normal(size=storage.shape), rng.normal(size=output.shape)
    left = (force - stiffness * rules.weight * change) * differences(*along)
    end_value = net.stations["end_value_per_hm3"][net.reservoirs] @ along[0][-1]
    assert left.sum() + end_value == pytest.approx((system.output_step * along[1]).sum(), abs=1e-4 * np.abs(left).sum())


@pytest.mark.parametrize(("name", "hm3"), [("yalong", 2), ("zambezi", 2), ("iguacu", 200)])
def test_water_values_equal_finite_differences(name, hm3):
    """Under backwater the solver's last digits are rougher, so the difference must be larger."""
    case = cascade.load_case(shared(f"real-rivers/{name}/case.toml"))
    values = cascade.optimize_levels(case)["water_value"].values
    for period in (2, 14, 27):
        extra = np.zeros_like(case.inflow_m3s)
        extra[0, period] = hm3 / (case.horizon.hours[period] * 0.0036)
        more, less = (
            cascade.optimize_levels(replace(case, inflow_m3s=case.inflow_m3s + sign * extra), tolerance=1e-9)
            for sign in (1, -1)
        )
        assert values[0, period] == pytest.approx(
            (more.attrs["energy_mwh"] - less.attrs["energy_mwh"]) / (2 * hm3), rel=0.03, abs=5
        )


@pytest.mark.parametrize("objective", ["window", "spill", "energy"])
@pytest.mark.parametrize("seed", [1, 2, 5])
def test_every_objective_keeps_the_hard_rules_and_the_balance(tmp_path, seed, objective):
    (tmp_path / "jobs.csv").write_text("station,unit,rank,days\nS0,1,C,9\nS0,2,C,6\n")
    maintenance = {"jobs": "jobs.csv", "objective": objective, "priced_units": int(objective == "energy")}
    result = cascade.solve(cascade.load_case(real_river(tmp_path, seed), maintenance=maintenance))
    broken = set(cascade.table_of(result, "missed").get("limit", ()))
    assert not {limit for limit in broken if "rate" in limit or "level" in limit or "at least 0" in limit}
    arrived = result["inflow"] - result["outflow"] - result["evaporation"] - result["withdrawal"]
    days = np.diff(result["edge"]) / np.timedelta64(1, "D")
    assert arrived.values * days * 0.0864 == pytest.approx(np.diff(result["storage"]), abs=1e-5)
    assert result.attrs["energy_mwh"] == pytest.approx(24 * result["daily_power"].sum().item())


def test_the_columbias_ponds_get_no_notice_about_units():
    assert not [line for line in cascade.load_case(shared("real-rivers/columbia/case.toml")).notices if "units" in line]


@pytest.mark.slow
def test_the_papers_method_alone_keeps_a_contract_on_the_whole_cascade():
    result = cascade.optimize_levels(cascade.load_case(ROOT / "cases/yalong/contract.toml"), method="dp-poa")
    assert cascade.table_of(result, "missed").empty and result.attrs["energy_mwh"] > 0.98 * 103_759e3


@pytest.mark.parametrize(("name", "year"), [("iguacu", 1940), ("grande", 1940), ("grande", 1970)])
def test_a_plan_by_the_day_under_backwater_is_as_good_as_one_by_the_dekad(name, year):
    """The days can follow the dekads' levels, so that plan is a lower bound."""

    def loaded(step):
        horizon = {"start": f"{year}-11-01", "end": f"{year + 1}-10-31", "step": step}
        return cascade.load_case(shared(f"real-rivers/{name}/case.toml"), horizon=horizon)

    by_dekad, by_day = (cascade.optimize_levels(loaded(step)).attrs for step in ("dekad", "day"))
    assert by_day["converged"]
    assert by_day["energy_mwh"] > by_dekad["energy_mwh"] * (1 - 7e-4)
