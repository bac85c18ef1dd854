"""An operator's chart, against hand calculation. A metre of the test reservoir is 100 m³/s for a day."""

import numpy as np
import pandas as pd
import pytest
from builders import plant, problems_of, reservoir, river, river_file, words_of

import cascade


def run(folder, chart, flows, stations=None, **keys):
    stations = stations or [reservoir(start_level_m=105)]
    flows = flows if isinstance(flows, dict) else {"A": flows}
    case = river(folder, stations, flows, operation={"chart": "chart.csv"}, files={"chart.csv": chart}, **keys)
    return cascade.solve(case)


def test_a_target_level_is_followed_as_far_as_there_is_water(tmp_path):
    result = run(tmp_path, "date,level_m\n01-01,105\n01-05,109\n", [150, 50, 100, 300])
    assert result["level"].values[0] == pytest.approx([105, 106, 106.5, 107.5, 109])
    assert result["outflow"].values[0] == pytest.approx([50, 0, 0, 150], abs=1e-6)
    assert result["left_chart"].values[0].tolist() == [0, 1, 1, 0]


def test_zones_set_the_outflow_or_the_output_by_the_level_at_the_start(tmp_path):
    chart = "zone,level_m,outflow_m3s,output_mw\nlow,,20,\nhigh,104.2,,150\n"
    result = run(tmp_path, chart, [100, 100, 100, 100])
    assert result["level"].values[0] == pytest.approx([105, 104.5, 104, 104.8, 104.3])
    assert result["power"].values[0] == pytest.approx([150, 150, 20, 150])


def test_an_output_takes_the_water_that_its_head_calls_for(tmp_path):
    station = reservoir(start_level_m=110, fixed_head_m=None, tailwater_curve=[[0, 0], [1000, 0]])
    result = run(tmp_path, "output_mw\n109.5\n", [0], [station])
    assert result["level"].values[0] == pytest.approx([110, 109])  # 100 m³/s at a mean head of 109.5 m


def test_a_full_reservoir_spills_and_an_empty_one_passes_its_inflow(tmp_path):
    result = run(tmp_path, "outflow_m3s\n200\n", [900, 0, 0, 0, 0, 50, 20])
    assert result["level"].values[0] == pytest.approx([105, 110, 108, 106, 104, 102, 100.5, 100])
    assert result["outflow"].values[0] == pytest.approx([400, 200, 200, 200, 200, 200, 70])


def test_limits_come_before_the_chart_in_their_order(tmp_path):
    stations = [reservoir(start_level_m=101.5, downstream="B"), plant("B", min_outflow_m3s=40, guaranteed_mw=60)]
    result = run(tmp_path, "level_m\n110\n", {"A": [0] * 4, "B": [0] * 4}, stations)
    assert result["outflow"].values[1] == pytest.approx([60, 60, 30, 0], abs=1e-4)
    row = cascade.table_of(result, "reliability").set_index("station").loc["B"]
    assert row.tolist()[:5] == pytest.approx([50, 0, 2, 60, 24 * (30 + 60)], abs=0.01)
    assert "met in 50.0 % of the periods. The longest shortfall lasts 2 days, and the deepest is 60.0 MW" in words_of(
        result
    )


def test_a_level_that_may_fall_only_slowly_is_down_in_time(tmp_path):
    limits = [{"station": "A", "max_fall_m_per_day": 1}, {"station": "A", "from": "2023-01-06", "max_level_m": 107}]
    result = run(tmp_path, "level_m\n110\n", [10] * 6, [reservoir()], limit=limits)
    assert result["level"].values[0] == pytest.approx([110, 110, 110, 109, 108, 107, 107])


def test_the_years_run_on_without_a_break(tmp_path):
    result = run(tmp_path, "month,level_m\n1,100\n7,110\n", [100] * 1096, step="month")
    level = result["level"].sel(station="A")
    assert level.sel(edge=["2024-01-01", "2024-07-01", "2026-01-01"]).values == pytest.approx([100, 110, 100])
    assert level.sel(edge="2024-04-01") == pytest.approx(105)  # 91 of 182 days
    cascade.write_result(result, tmp_path / "out")
    bands = pd.read_csv(tmp_path / "out/level-bands.csv").set_index("date")
    assert bands.loc["01-01", ["lowest_m", "highest_m"]].tolist() == pytest.approx([100, 105])
    shares = pd.read_csv(tmp_path / "out/window-probability.csv").set_index("date")
    assert shares.loc["03-01", "at_least_2"] == 1 and shares.loc["09-01", "at_least_2"] == 0
    for stored in ({"policy": "out"}, {"chart": "out/chart.csv"}):
        again = cascade.solve(cascade.load_case(tmp_path / "case.toml", operation=_in(tmp_path, stored)))
        assert np.array_equal(again["level"], result["level"])


def _in(folder, keys):
    return {key: str(folder / name) for key, name in keys.items()}


def test_a_column_for_each_reservoir_reads_as_a_row_for_each(tmp_path):
    stations, flows = [reservoir(downstream="B"), reservoir("B")], {"A": [1], "B": [1]}
    texts = ["date;A;B\n01-01;101,5;103\n06-01;;104\n", "station,month,level_m\nB,6,104\nA,1,101.5\nB,1,103\n"]
    charts = [river(tmp_path, stations, flows, operation={"chart": "c.csv"}, files={"c.csv": text}) for text in texts]
    rows = [{"month": 1, "A": 101.5, "B": 103}, {"month": 6, "B": 104}]
    assert charts[0].digest == charts[1].digest == river(tmp_path, stations, flows, operation={"chart": rows}).digest


@pytest.mark.parametrize(
    ("chart", "words"),
    [
        ("station,level_m\nA,111\n", "row 2: 111 m is outside the levels of A, 100 to 110 m"),
        ("station,level_m\nB,105\n", "B has no storage"),
        ("station,level_m\nAa,105\n", 'unknown station "Aa"'),
        ("date,level_m\n01-01,105\n01-01,106\n", "has this date in row 2 too"),
        ("date,level_m\n02-30,105\n", "a month and a day"),
        ("level_m,output_mw\n105,100\n", "nothing says what A does below"),
        ("output_mw,outflow_m3s\n1,1\n", "either outflow_m3s or output_mw"),
        ("zone,month,level_m,output_mw\na,1,,1\nb,1,102,2\nb,6,108,2\nc,1,106,3\n", '"b" and "c" of A cross'),
        ("zone,level_m,output_mw\na,,1\nb,105,\n", "needs one target level, or zones"),
    ],
)
def test_a_chart_that_cannot_be_followed_is_refused(tmp_path, chart, words):
    stations, files = [reservoir(downstream="B"), plant("B")], {"chart.csv": chart}
    path = river_file(tmp_path, stations, {"A": [1], "B": [1]}, operation={"chart": "chart.csv"}, files=files)
    assert words in problems_of(path)
