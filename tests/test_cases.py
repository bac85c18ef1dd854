"""Case files: what is accepted, and what is said about the rest."""

import pytest
from builders import ROOT, plant, problems_of, reservoir, river, river_file, shared, write_case

import cascade


def test_every_reference_case_loads():
    paths = [path for path in shared("cases").glob("*/*.toml") if path.name != "stations.toml"]
    assert {cascade.load_case(path).kind for path in paths} == {"river", "fleet", "wind-tasks", "wind-rounds"}


def test_bundled_cases_load_without_notices():
    assert [cascade.load_case(path).notices for path in ROOT.glob("cases/*/*.toml")] == [()] * 27


def test_all_problems_come_at_once(tmp_path):
    stations = [
        plant(downstream="Bee", gauranteed_mw=5),
        reservoir("B", start_level_m=110.1),
        plant("C", power_coefficient=-1),
    ]
    limits = [{"station": "D", "max_level_m": 1}, {"station": "A", "from": "02-30", "to": "03-01", "max_output_mw": 1}]
    text = problems_of(river_file(tmp_path, stations, {"A": [1, None], "B": [1, 1]}, limit=limits, horizn=1))
    expected = [
        'horizn: unknown key; did you mean "horizon"?',
        'station "A": gauranteed_mw: unknown key; did you mean "guaranteed_mw"?',
        'downstream: unknown station "Bee"',
        'station "B": start_level_m: 110.1 is outside',
        'station "C": power_coefficient: expected greater than 0',
        'limit 1: station: unknown station "D"',
        "limit 2: from:",
        'no column for "C"',
        '"A": row 3: no value for 2023-01-02',
    ]
    assert [part for part in expected if part not in text] == []


def test_a_start_level_a_hair_over_the_limit_is_accepted(tmp_path):
    assert river(tmp_path, [reservoir(start_level_m=110 + 1e-9)], {"A": [50]}).stations[0].start_level_m == 110


def test_extends_replaces_keys_adds_limits_and_keeps_paths_relative(tmp_path):
    river_file(tmp_path / "base", [plant()], {"A": [100] * 3}, limit=[{"station": "A", "peak_reserve_mw": 1}])
    horizon = {"start": "2023-01-02", "end": "2023-01-03", "step": "day"}
    case = cascade.load_case(
        write_case(tmp_path, extends="base\\case.toml", horizon=horizon, limit=[{"station": "A", "peak_reserve_mw": 2}])
    )
    assert case.bounds.peak_reserve_mw.tolist() == [[3, 3]]


def test_circles_are_named(tmp_path):
    write_case(tmp_path, file_name="b.toml", extends="case.toml")
    assert "case.toml → b.toml → case.toml" in problems_of(write_case(tmp_path, extends="b.toml"))
    stations = [plant(downstream="B"), plant("B", downstream="C"), plant("C", downstream="B")]
    assert "B → C → B" in problems_of(river_file(tmp_path, stations, {name: [1] for name in "ABC"}))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "gbk"])
def test_case_files_from_notepad(tmp_path, encoding):
    path = river_file(tmp_path, [plant("二滩")], {"二滩": [100]})
    digest = cascade.load_case(path).digest
    path.write_bytes(path.read_text(encoding="utf-8").replace("\n", "\r\n").encode(encoding))
    assert cascade.load_case(path).digest == digest


def test_values_may_carry_their_units_and_curves_may_run_downwards(tmp_path):
    curve = {"rows": [[110, 0.864], [100, 0]], "units": {"storage": "1e8 m3"}}
    other = reservoir(storage_curve=curve, units=[{"count": 4, "capacity_mw": "5 万kW", "rated_head_m": 100}])
    assert river(tmp_path, [other], {"A": [100]}).digest == river(tmp_path, [reservoir()], {"A": [100]}).digest


@pytest.mark.parametrize(
    ("station", "word"),
    [
        (reservoir(storage_curve=[[100, 0], [110, 86.4e6]]), "units of storage"),
        (plant(units=[{"count": 4, "capacity_mw": 50_000, "rated_head_m": 100}]), "in kW"),
    ],
)
def test_likely_slips_of_units_get_a_notice(tmp_path, station, word):
    assert word in "".join(river(tmp_path, [station], {"A": [100]}).notices)


def test_sizes_past_the_limits_are_refused(tmp_path):
    path = river_file(tmp_path, [plant()], {"A": [100]})
    assert "limit of 50,000" in problems_of(path, horizon={"start": "1800-01-01", "end": "2200-01-01", "step": "day"})
    assert "limit of 500" in problems_of(path, station=[plant(str(number)) for number in range(501)])
    assert "reads format 1" in problems_of(write_case(tmp_path, format=2, file_name="later.toml"))
    with pytest.raises(cascade.InputError, match="grid_points"):
        cascade.optimize_levels(cascade.load_case(path), grid_points=10**6)


def test_a_case_cannot_be_changed(tmp_path):
    with pytest.raises(ValueError, match="read-only"):
        river(tmp_path, [plant()], {"A": [100]}).inflow_m3s[0, 0] = 1
