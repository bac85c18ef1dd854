"""Series with hours or weeks across, a block for each plant, and stamps that end their period."""

import numpy as np
import pandas as pd
import pytest
from builders import plant, problems_of, write_case

import cascade

VALUES = np.random.default_rng(5).integers(10, 99, (120, 96)).astype(float)


def case_file(folder, text, start, end, step, names=("A",), table=None, **keys):
    keys |= {"inflow": {"file": "flow.csv"} | (table or {}), "horizon": {"start": start, "end": end, "step": step}}
    return write_case(folder, {"flow.csv": text}, station=[plant(name) for name in names], **keys)


def read(*arguments, **keys):
    return cascade.load_case(case_file(*arguments, **keys))


def lines(*rows):
    return "\n".join(",".join(map(str, row)) for row in rows)


HOURS = {
    "from 1": [*range(1, 25)],
    "hour ending": [f"HE{hour:02}" for hour in range(1, 25)],
    "words": [f"Values_Hour{hour:02}" for hour in range(1, 25)],
    "starts": [f"{hour:02}:00" for hour in range(24)],
    "ends": [f"{hour % 24:02}:00" for hour in range(1, 25)],
    "spans": [f"{hour:02}-{hour + 1:02}" for hour in range(24)],
    "half hours": [f"{slot // 2:02}:{slot % 2 * 30:02}" for slot in range(48)],
    "quarters": [*range(1, 97)],
}


@pytest.mark.parametrize("form", HOURS)
def test_days_by_hours(tmp_path, form):
    values = VALUES[:3, : len(HOURS[form])]
    text = lines(
        ["date", *HOURS[form], "total"], *([f"2023-05-1{day + 3}", *row, sum(row)] for day, row in enumerate(values))
    )
    case = read(tmp_path, text, "2023-05-13", "2023-05-15", "hour")
    assert case.inflow_m3s[0] == pytest.approx(values.reshape(72, -1).mean(axis=1)) and not case.file_notices


@pytest.mark.parametrize(("first", "hours"), [("2023-03-25", [24, 23, 24]), ("2023-10-28", [24, 25, 24])])
def test_days_by_hours_when_the_clock_changes(tmp_path, first, hours):
    days, rows = pd.date_range(first, periods=3).date, [VALUES[day, :count] for day, count in enumerate(hours)]
    text = lines(["date", *range(1, 26)], *([day, *row] for day, row in zip(days, rows, strict=True)))
    case = read(tmp_path, text, days[0], days[-1], "hour", timezone="Europe/Madrid")
    assert case.inflow_m3s[0] == pytest.approx(np.concatenate(rows))


def test_days_by_hours_for_several_stations_and_with_a_bad_cell(tmp_path):
    rows = [
        [name, f"2023-05-1{day + 3}", *VALUES[2 * day + number, :24]]
        for day in range(2)
        for number, name in enumerate("AB")
    ]
    text = lines(["station", "date", *range(24)], *rows)
    case = read(tmp_path, text, "2023-05-13", "2023-05-14", "day", "AB")
    assert case.inflow_m3s == pytest.approx(VALUES[:4, :24].mean(axis=1).reshape(2, 2).T)
    rows[2][7] = "x"
    path = case_file(tmp_path, lines(["station", "date", *range(24)], *rows), "2023-05-13", "2023-05-14", "day", "AB")
    assert 'row 4, column "5": expected a number' in problems_of(path)


def test_one_hour_is_never_taken_for_the_day_in_silence(tmp_path):
    text = lines(["date", *range(24)], ["2023-05-13", *VALUES[0, :24]], ["2023-05-14", *VALUES[1, :24]])
    case = read(tmp_path, text, "2023-05-13", "2023-05-14", "day", table={"columns": {"A": "5"}})
    assert "seem to be the 24 periods of a day" in case.notices[0]


@pytest.mark.parametrize("form", ["columns", "labels", "across"])
def test_iso_weeks(tmp_path, form):
    weeks = [day.isocalendar()[:2] for day in pd.date_range("2019-12-30", periods=105, freq="7D")]
    flows = VALUES[:105, 0]
    text = {
        "columns": lines(["Year", "Week", "A"], *([*week, flow] for week, flow in zip(weeks, flows, strict=True))),
        "labels": lines(
            ["week", "A"], *([f"{year}-W{week:02}", flow] for (year, week), flow in zip(weeks, flows, strict=True))
        ),
        "across": lines(["year", *range(1, 54)], [2020, *flows[:53]], [2021, *flows[53:]]),
    }[form]
    assert read(tmp_path, text, "2020-12-21", "2021-01-17", "week").inflow_m3s[0] == pytest.approx(flows[51:55])


def test_52_weeks_a_year_are_counted_from_new_year(tmp_path):
    text = lines(["uke", "år", "A"], *([week % 52 + 1, 2020 + week // 52, VALUES[week, 0]] for week in range(104)))
    case = read(tmp_path, text, "2020-12-22", "2021-01-01", "day", table={"columns": {"year": "år"}})
    assert case.inflow_m3s[0] == pytest.approx(np.repeat(VALUES[50:53, 0], [1, 9, 1]))
    assert 'give `weeks = "iso"`' in case.notices[0]


MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]


@pytest.mark.parametrize("form", ["first row", "every row", "line above", "line above and header again", "dated rows"])
def test_a_block_for_each_plant(tmp_path, form):
    rows = [] if "again" in form else [["year", *MONTHS] if "above" in form else ["plant", "year", *MONTHS]]
    for number, name in enumerate(["Pico Alto", "Vale", "Foz"]):
        block = [[2001 + year, *VALUES[3 * number + year, :12]] for year in range(3)]
        if form == "dated rows":
            rows[0], months = ["station", "date", "flow"], pd.date_range("2001-01", periods=36, freq="MS").date
            block = list(zip(months, VALUES[3 * number : 3 * number + 3, :12].ravel(), strict=True))
        if "above" in form:
            rows += [[f"Plant: {name} ({number + 11})"], *[["year", *MONTHS]] * ("again" in form), *block]
        else:
            rows += [[name if form == "every row" or not place else "", *row] for place, row in enumerate(block)]
    case = read(tmp_path, lines(*rows), "2002-01-01", "2002-12-31", "month", ["Foz", "Pico Alto"])
    found = dict(zip(case.names, case.inflow_m3s, strict=True))
    assert found["Foz"] == pytest.approx(VALUES[7, :12]) and found["Pico Alto"] == pytest.approx(VALUES[1, :12])
    assert "Vale" in case.notices[0]
    assert 'has no rows for "Fos"' in problems_of(
        case_file(tmp_path, lines(*rows), "2002-01-01", "2002-12-31", "month", ["Fos", "Vale"])
    )


@pytest.mark.parametrize("header", ["Time (interval ending)", "Date/time (end of hour)", "SETTLEMENTDATE"])
def test_stamps_that_end_their_hour(tmp_path, header):
    times = pd.date_range("2023-05-12 01:00", periods=72, freq="h")
    text = lines([header, "A"], *zip(times, VALUES[:72, 0], strict=True))
    assert read(tmp_path, text, "2023-05-13", "2023-05-13", "hour").inflow_m3s[0] == pytest.approx(VALUES[24:48, 0])


def test_a_header_that_names_utc(tmp_path):
    text = lines(
        ["time (UTC)", "A"], *zip(pd.date_range("2023-05-12", periods=72, freq="h"), VALUES[:72, 0], strict=True)
    )
    case = read(tmp_path, text, "2023-05-13", "2023-05-13", "hour", timezone="Europe/Oslo")
    assert case.inflow_m3s[0] == pytest.approx(VALUES[22:46, 0])


@pytest.mark.parametrize(("rule", "monday"), [("W", "2027-01-11"), ("W-FRI", "2027-01-09")])
def test_weeks_of_pandas(tmp_path, rule, monday):
    days = pd.Series(VALUES[:84, 0], pd.date_range(monday, periods=84) - pd.Timedelta(days=7), name="A")
    path = case_file(tmp_path, "", monday, str(days.index[41].date()), "week")
    case = cascade.load_case(path, inflow=days.resample(rule).mean())
    assert case.inflow_m3s == pytest.approx(cascade.load_case(path, inflow=days).inflow_m3s)
    assert "ending on its date" in case.notices[0]


@pytest.mark.parametrize(
    "row",
    [
        "64920000,2023-05-{day},{flow}",
        "64920000;1;{day}/05/2023;{flow}",
        "64920000 2023 5 {day} {flow}",
        "01013500 2023 05 {day} {flow} A",
        "74 20{day}" + " {flow}" * 12,
    ],
)
def test_a_table_that_starts_with_a_gauge_number_lacks_a_header(tmp_path, row):
    text = "\n".join(row.format(day=day, flow=VALUES[day, 0]) for day in range(13, 29))
    problems = problems_of(case_file(tmp_path, text, "2023-05-13", "2023-05-15", "day"))
    assert "has no header" in problems.splitlines()[0]


def test_a_date_that_stands_twice_is_not_called_two_series(tmp_path):
    rows = [[day.date(), day.week, 20] for day in pd.date_range("2023-05-01", periods=60)]
    path = case_file(
        tmp_path, lines(["date", "week", "A"], *rows, ["2023-06-04", 23, 25]), "2023-05-13", "2023-05-15", "day"
    )
    assert "rows 36 and 62 give different values" in problems_of(path) and "apart" not in problems_of(path)


def test_a_huge_table_is_refused_by_name_before_its_cells_are_made(tmp_path, monkeypatch):
    monkeypatch.setattr("cascade.inputs.sizes.TABLE_CELLS", 50)
    monkeypatch.setattr("cascade.inputs.tables.formats.from_text.grid_of", None)
    text = lines(["date", "A"], *([day, 20] for day in pd.date_range("2023-05-01", periods=30).date))
    assert "flow.csv: cells in the table: 61 is more" in problems_of(
        case_file(tmp_path, text, "2023-05-13", "2023-05-15", "day")
    )
