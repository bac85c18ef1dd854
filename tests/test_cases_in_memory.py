"""Cases that are made, changed and written from Python, and the slips that users make there."""

import doctest
import pickle
import shutil
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from builders import ROOT, plant, reservoir, river, shared

import cascade
from cascade.outputs.extracts import TABLE_NAMES

DAYS = pd.date_range("2027-01-04", periods=28)
HORIZON = {"start": "2027-01-04", "end": "2027-01-31", "step": "day"}
FLOOD = {"reason": "flood control", "station": "St. Anna", "from": "01-10", "to": "01-20", "max_level_m": 106}


def made(**keys):
    stations = [reservoir("St. Anna", downstream="B", start_level_m=105, end_level_m=105), plant("B")]
    inflow = pd.DataFrame({"St. Anna": np.linspace(60, 260, 28) / 3 * 3.1, "B": 1 / 3}, DAYS)
    return cascade.make_case(**{"station": stations, "inflow": inflow, "horizon": HORIZON, "limit": [FLOOD]} | keys)


def test_stations_as_a_frame_with_numpy_values_equal_those_of_a_file(tmp_path):
    frame = pd.DataFrame(
        {"downstream": ["B", None], "normal_level_m": 110, "fixed_head_m": 100.0, "power_coefficient": np.float32(10)}
        | {"count": 4, "capacity_mw": 50, "rated_head_m": 100, "dead_level_m": [100, np.nan]}
        | {"storage_curve": [np.array([[100, 0], [110, 86.4]]), None], "min_outflow_m3s": [np.full(12, 5.0), None]},
        ["A", "B"],
    )
    horizon = {"start": np.datetime64("2027-01-04"), "end": DAYS[-1], "step": np.str_("day")}
    case = cascade.make_case(
        station=frame, inflow=pd.DataFrame({"A": 80, "B": 2}, DAYS), horizon=horizon, price=np.int64(7)
    )
    stations = [reservoir(downstream="B", min_outflow_m3s=5), plant("B")]
    assert case.digest == river(tmp_path, stations, {"A": [80] * 28, "B": [2] * 28}, "2027-01-04", price=7).digest
    assert cascade.solve(case).attrs["revenue"] == pytest.approx(7 * 28 * 24 * 162)


@pytest.mark.parametrize(
    ("changes", "keys"),
    [
        ({"limit.flood control.max_level_m": np.float64(108)}, {"limit": [FLOOD | {"max_level_m": 108}]}),
        ({"limit.flood control": None}, {"limit": []}),
        ({"limit.0.to": "01-12"}, {"limit": [FLOOD | {"to": "01-12"}]}),
        ({"horizon.step": "week", "price": 5}, {"horizon": HORIZON | {"step": "week"}, "price": 5}),
        ({"solver.shortfall_price": 3}, {"solver": {"shortfall_price": 3}}),
    ],
)
def test_replace_equals_making_the_case_anew(changes, keys):
    case = made()
    digest = case.digest
    assert case.replace(changes).digest == made(**keys).digest != digest == case.replace({}).digest


def test_replace_keeps_the_tables_as_they_were_read_but_reads_a_table_that_is_named_again(tmp_path):
    cascade.copy_example("yalong", tmp_path)
    case = cascade.load_case(tmp_path / "basic.toml")
    (2 * pd.read_csv(tmp_path / "inflow.csv", index_col=0)).to_csv(tmp_path / "inflow.csv")
    (tmp_path / "stations.toml").unlink()
    changed = pickle.loads(pickle.dumps(case)).replace(
        {"station.Ertan.units.0.capacity_mw": 600, "horizon.step": "month"}
    )
    assert changed.stations[5].capacity_mw == 3600
    assert changed.inflow_m3s @ changed.horizon.hours == pytest.approx(case.inflow_m3s @ case.horizon.hours)
    assert case.replace({"inflow": "inflow.csv"}).inflow_m3s == pytest.approx(2 * case.inflow_m3s)
    with pytest.raises(cascade.InputError, match=r"differ in max_level_m.*limit.flood control.Lianghekou.max_level_m"):
        case.replace({"limit.flood control.max_level_m": 2000})
    assert len(case.replace({"limit.flood control.Ertan": None}).limits) == 2


def test_a_frame_that_changes_later_does_not_change_the_case():
    inflow = pd.DataFrame({"St. Anna": 50.0, "B": 1.0}, DAYS)
    case = made(inflow=inflow)
    inflow.iloc[:] = 9
    assert case.replace({"horizon.step": "week"}).inflow_m3s[0] == pytest.approx(50)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"station.St Anna.start_level_m": 104}, 'did you mean "St. Anna"'),
        ({"limit.flood.max_level_m": 104}, 'no limit has the reason "flood"'),
        ({"station.B.units.1.count": 3}, "its positions run from 0 to 0"),
        ({"station.B.guaranted_mw": 3}, 'did you mean "guaranteed_mw"'),
        ({"station.B.guaranteed_mw": None}, "the case has no station"),
        ({"horizn.step": "week"}, 'did you mean "horizon"'),
        ({"inflow.B": 3}, "replace the whole value of inflow"),
        ({"station.St. Anna.start_level_m": 111}, "outside the levels 100 to 110 m"),
        ([1], "expected a dict"),
    ],
)
def test_a_path_that_matches_nothing_is_an_error(changes, words):
    with pytest.raises(cascade.InputError, match=words):
        made().replace(changes)


def test_a_case_file_replaces_keys_and_an_added_limit_gets_a_notice(tmp_path):
    path = cascade.write_case(made(), tmp_path)
    text = 'format = 1\nextends = "case.toml"\n[replace]\nstation.B.units.0.count = 3\n"limit.flood control" = {}\n'
    (tmp_path / "other.toml").write_text(text)
    expected = made(limit=[]).replace({"station.B.units.0.count": 3})
    assert cascade.load_case(tmp_path / "other.toml").digest == expected.digest
    added = cascade.load_case(path, limit=[FLOOD | {"max_level_m": 108}])
    assert added.digest == made().digest and "the tighter of the two holds" in added.notices[0]


SERIES = pd.DataFrame(
    np.random.default_rng(0).uniform(9, 99, (24 * 28, 2)),
    pd.date_range(DAYS[0], periods=24 * 28, freq="h"),
    ["St. Anna", "B"],
)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"inflow": SERIES.resample("W").mean(), "price": SERIES["B"].rename("price")},
        {"inflow": {"rows": SERIES.resample("D").mean(), "unit": "cfs"}},
        {"inflow": SERIES.tz_localize("Europe/Oslo"), "timezone": "Europe/Oslo"},
        {"inflow": SERIES.resample("MS").mean().to_period("M")},
        {"inflow": xr.Dataset.from_dataframe(SERIES.rename_axis("time"))},
        {"maintenance": {"jobs": pd.DataFrame({"station": "B", "unit": [1, 2], "days": 3, "start": [DAYS[3], None]})}},
    ],
)
def test_a_written_case_has_the_same_digest(tmp_path, keys):
    assert cascade.load_case(cascade.write_case(made(**keys), tmp_path)).digest == made(**keys).digest


@pytest.mark.parametrize("name", ["alpine/maintenance", "yalong/real-rules", "fleet/case", "wind-tasks/case"])
def test_bundled_cases_are_written_whole(tmp_path, name):
    case = cascade.load_case(ROOT / f"cases/{name}.toml")
    assert cascade.load_case(cascade.write_case(case, tmp_path)).digest == case.digest


@pytest.mark.parametrize(
    ("slip", "words"),
    [
        (lambda case, result: cascade.solve("case.toml"), "expected a case from `load_case`"),
        (lambda case, result: cascade.load_case(case), "expected the path of a case file"),
        (lambda case, result: cascade.optimize_levels(case, methd="dp-poa"), 'did you mean "method"'),
        (lambda case, result: cascade.solve(case, time_limit_s="5"), "expected a number"),
        (lambda case, result: cascade.solve_years(case, scales=["dry"]), "expected factors"),
        (lambda case, result: cascade.solve_years(case, [2020.5]), "expected years"),
        (lambda case, result: cascade.solve(case, start_levels=[104]), "expected a level in m"),
        (lambda case, result: cascade.solve(case, start_levels={"B": 104}), "B has no storage"),
        (lambda case, result: cascade.write_result(case, "out"), "expected a result"),
        (lambda case, result: cascade.write_result(result.sel(station="B"), "out"), "selection of one station"),
        (lambda case, result: cascade.write_result(result), "missing a required argument"),
        (lambda case, result: cascade.compare([result, result]), "a dict of results"),
        (lambda case, result: cascade.plot(result, "gantt"), "Its plots are: .*levels"),
        (lambda case, result: cascade.simulate_levels(case, {"St. Anna": ["high"] * 29}), "expected 29 levels"),
        (lambda case, result: cascade.make_case(station=plant(), inflow=3, horizon=HORIZON), "expected a list"),
        (lambda case, result: made(inflow=np.ones(28)), "inflow"),
    ],
)
def test_slips_get_input_errors(slip, words):
    with pytest.raises(cascade.InputError, match=words):
        slip(made(), cascade.optimize_levels(made()))


def test_tidy_tables_and_a_warning_for_an_unknown_one():
    result = cascade.solve_years(made(), scales=np.array([1, 0.5]))
    plan = cascade.table_of(result, "plan").query("scale == 0.5 and station == 'St. Anna'")
    assert [*plan["start_level_m"], plan["end_level_m"].iloc[-1]] == result["level"][1, 0].values.tolist()
    with warnings.catch_warnings(action="error"):
        assert cascade.table_of(result, "job").empty
    with pytest.warns(UserWarning, match="job, knowledge"):
        assert cascade.table_of(result, "jobs").empty
    stored = [cascade.open_result(path) for path in (ROOT / "tests/stored").rglob("*.nc")]
    assert {own.dims[0] for one in stored for own in one.variables.values() if "column" in own.attrs} <= {*TABLE_NAMES}


def test_notebook_summaries_keep_text_as_text_and_a_selection_has_none(tmp_path, monkeypatch):
    from IPython.core.interactiveshell import InteractiveShell

    def shown(value):
        return shell.display_formatter.format(value, include=["text/html"])[0]["text/html"]

    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])  # The shell replaces it.
    shell, case = InteractiveShell.instance(), made(name="<b>mine")
    shell.display_formatter.formatters["text/html"].enabled = True
    result = cascade.solve(case)
    InteractiveShell.clear_instance()
    assert "&lt;b&gt;mine" in shown(case) and "86.4" in shown(case)
    assert "GWh" in shown(result) and "GWh" not in shown(result.isel(time=[0])) and type(result) is xr.Dataset


@pytest.mark.slow
@pytest.mark.draws
def test_figures_for_print(tmp_path):
    result = cascade.optimize_levels(made())
    line = cascade.plot(result, "duration_curves").axes[0].lines[0]
    assert line.get_ydata()[:-1] == pytest.approx(np.sort(result["power"].sum("station"))[::-1])
    cascade.write_result(result, tmp_path, figures="svg")
    assert {path.stem for path in tmp_path.glob("*.svg")} == {path.stem for path in tmp_path.glob("*.png")}


FUNCTIONS = [name for name in cascade.__all__ if name[0].islower()]


@pytest.mark.slow
@pytest.mark.parametrize("name", [*FUNCTIONS, "replace"])
def test_the_example_of_each_public_function(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    if name == "import_newave":
        shutil.copytree(shared("data/newave/deck"), "deck")
    text = (cascade.Case.replace if name == "replace" else getattr(cascade, name)).__doc__
    test = doctest.DocTestParser().get_doctest(text, {"cascade": cascade}, name, None, 0)
    assert any(example.want for example in test.examples) and doctest.DocTestRunner().run(test).failed == 0
