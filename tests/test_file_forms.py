"""Other files of the kinds in tests/files: each kind is drawn anew, in many forms, and must give back its values."""

import calendar
import csv
import io
import itertools
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
import xlsxwriter
import xlwt
from builders import plant, problems_of, reservoir, river_file

import cascade
from cascade.inputs.curves import Axis, read_curve
from cascade.inputs.findings import Findings
from cascade.inputs.layouts import Wanted, read_series

DAY = pd.offsets.Day()
SEEDS = range(12)
CFS, ACRE_FOOT_M3 = 0.3048**3, 43560 * 0.3048**3


class Draw:
    def __init__(self, folder, seed):
        self.folder, self.rng = folder, np.random.default_rng(seed)
        self.year = int(self.rng.integers(1996, 2026))

    def one(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def series(self, step="D", count=None, start=None):
        start = start or f"{self.year}-{self.rng.integers(1, 13)}-01"
        times = pd.date_range(start, periods=count or self.rng.integers(15, 70), freq=step)
        return pd.Series(self.rng.uniform(5, 900, len(times)).round(2), times)

    def save(self, rows, encodings=("utf-8", "utf-8-sig", "utf-16", "gb18030")):
        """As a workbook, or as text with any separator and decimal mark."""
        if self.rng.random() < 0.25:
            book = openpyxl.Workbook()
            for row in rows:
                book.active.append([None if cell == "" else cell for cell in row])
            book.save(self.folder / "table.xlsx")
            return self.folder / "table.xlsx"
        (separator, mark), text = self.one((",", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ",")), io.StringIO()
        cells = [
            [f"{cell:.4f}".replace(".", mark) if isinstance(cell, float) else cell for cell in row] for row in rows
        ]
        if self.rng.random() < 0.3:  # a spreadsheet pads every row
            cells = [row + [""] * (max(map(len, cells)) - len(row)) for row in cells]
        csv.writer(text, delimiter=separator, lineterminator=self.one("\n", "\r\n")).writerows(cells)
        (self.folder / "table.txt").write_bytes(text.getvalue().encode(self.one(*encodings)))
        return self.folder / "table.txt"

    def preamble(self):
        lines = [
            [["# Daily values"], ["#"], ["#  site 0399, 41.2 N, 86.3 W"]],
            [["Station:", "Hinterau"], ["Number:", 299001], ["Catchment (km2):", 412.5], ["Values:"]],
            [["station", "id", 99001], ["station", "name", "Arle, at Mill"], ["data", "last", "2019-03-31"]],
            [["Report of the river authority"], [], ["Printed 2021-05-04"], []],
            [["latitude", "longitude"], [44.04, -95.2], []],
            [],
        ]
        return self.one(*lines)

    def footer(self):
        return self.one(
            [],
            [[], ["DISCLAIMER"], ["These figures are provisional."]],
            [["**", "Worked out from storage"]],
            [["Source: the operator"]],
        )


def read(source, quantity="flow", name="A"):
    findings = Findings()
    found = read_series(source, "inflow", [Wanted(name, quantity, alone=True)], findings)
    findings.raise_problems()
    return found[name], "\n".join(findings.notices)


def check(source, truth, step=DAY, quantity="flow"):
    """Each of the true periods has its value. Returns the notices."""
    series, notices = read(source, quantity)
    edges = truth.index.append(pd.DatetimeIndex([truth.index[-1] + step])).to_numpy()
    assert series.means(edges, []) == pytest.approx(truth.to_numpy(), abs=1e-3)
    return notices


@pytest.fixture(params=SEEDS)
def draw(request, tmp_path):
    return Draw(tmp_path, request.param + sum(request.node.originalname.encode()))


@pytest.mark.parametrize("turn", range(4))
def test_data_among_preambles_headers_and_footers(draw, turn):
    draw.rng.random(turn)
    truth = draw.series()
    form = draw.one("%Y-%m-%d", "%d.%m.%Y %H:%M:%S", "%Y%m%d/1200", "%Y/%m/%d", "%d%b%Y")
    header = draw.one(
        [],
        [["Date", "Flow"]],
        [["Datum", "Wert"]],
        [["datetime", "704_00060"], ["20d", "14n"]],
        [["Gauge", "0999"], ["Name", "A"], ["", "(m3/s)"]],
    )
    rows = [[f"{day:{form}}", value] for day, value in truth.items()]
    if len(header) == 1 and draw.rng.random() < 0.5:
        header, rows = [["ID", *header[0], "SYM"]], [["04ZZ9", *row, draw.one("B", "")] for row in rows]
    check(draw.save(draw.preamble() + header + rows + draw.footer()), truth)


def test_a_damaged_row_is_never_passed_over(draw):
    truth = draw.series(count=9)
    for place in (0, 1, 4, 8):
        rows = [[f"{day:%Y-%m-%d}", value] for day, value in truth.items()]
        rows[place][draw.one(0, 1)] = "20l9-1"
        with pytest.raises(cascade.InputError, match=r'(?s)found "20l9-1".*was read as.*20l9-1.*first_row'):
            read(draw.save(draw.preamble() + draw.one([], [["date", "A"]], [["Tag", "Wert"]]) + rows + draw.footer()))


def test_year_month_and_day_in_columns(draw):
    truth = draw.series(count=400)
    header = draw.one(
        [], [["Year", "Month", "Day", "Q"]], [["年", "月", "日", "流量"]], [["Ano", "Mês", "Dia", "Vazão"]]
    )
    rows = header + [[day.year, day.month, day.day, value] for day, value in truth.items()]
    check(draw.save(rows), truth)
    if header:
        check({"file": draw.save([row[1:] for row in rows]), "year": draw.year}, truth)
    (draw.folder / "flow.dat").write_text("\n".join("  ".join(f"{cell:>6}" for cell in row) for row in rows), "utf-8")
    check(draw.folder / "flow.dat", truth)


def test_two_digit_years(draw):
    truth = draw.series(count=70, start=f"{draw.one(1999, draw.year)}-11-20")
    form = draw.one("%d-%b-%y", "%d/%m/%y", "%m/%d/%y", "%y-%m-%d", "%d.%m.%y 00:00")
    path = draw.save([["Date", "A"]] + [[f"{day:{form}}", value] for day, value in truth.items()])
    with pytest.raises(cascade.InputError, match="`year`"):
        read(path)
    check({"file": path, "year": truth.index[0].year}, truth)
    months = draw.series("MS")
    path = draw.save([["Month", "A"]] + [[f"{day:%b-%y}", value] for day, value in months.items()])
    check({"file": path, "year": draw.year}, months, pd.offsets.MonthBegin())


@pytest.mark.parametrize("step", [pd.offsets.Day(), pd.offsets.MonthBegin(), pd.offsets.Hour()], ids=str)
def test_stamps_that_end_their_period(draw, step):
    truth = draw.series(step, count=48, start=f"{draw.year}-07-01")

    def closing(start, clock):
        end = start + step
        return f"{end - timedelta(1):%d%b%Y} {clock}" if end.hour == 0 else f"{end:%d%b%Y %H:%M}"

    clock = draw.one("24:00", "2400")
    check(draw.save([["Date", "A"]] + [[closing(start, clock), value] for start, value in truth.items()]), truth, step)
    last = [[f"{start + step - timedelta(seconds=1):%Y-%m-%d %H:%M:%S}", value] for start, value in truth.items()]
    check(draw.save([["Date", "A"], *last]), truth, step)
    plain = [[f"{start + step:%Y-%m-%d %H:%M}", value] for start, value in truth.items()]
    check({"file": draw.save([["Date", "A"], *plain]), "stamp": "end"}, truth, step)
    check(draw.save([["Period ending", "A"], *plain]), truth, step)


def test_both_ends_in_columns_or_in_a_label(draw):
    step = draw.one(pd.offsets.Day(), pd.offsets.Day(7), pd.offsets.MonthBegin())
    truth, short = draw.series(step), timedelta(draw.one(0, 1) if step != pd.offsets.Day() else 1)
    rows = [[f"{start:%Y-%m-%d}", f"{start + step - short:%Y-%m-%d}", value] for start, value in truth.items()]
    check(draw.save([[*draw.one(["from", "to"], ["start", "end"], ["开始日期", "结束日期"]), "A"], *rows]), truth, step)
    between = draw.one(" - ", " to ", "~", "/")
    check(draw.save([["period", "A"]] + [[between.join(row[:2]), row[2]] for row in rows]), truth, step)


@pytest.mark.parametrize("spring", [True, False])
@pytest.mark.parametrize("form", ["offset", "wall", "label", "hours", "slots", "ends", "pandas"])
def test_days_of_23_and_25_hours(tmp_path, form, spring):
    for seed in range(4):
        draw = Draw(tmp_path, seed)
        zone, minutes = draw.one("Europe/Oslo", "America/Chicago", "Europe/Lisbon"), draw.one(60, 60, 30, 15)
        year = pd.date_range(f"{draw.year}-01-01", f"{draw.year}-12-31", freq=f"{minutes}min", tz=zone)
        counts = year.tz_localize(None).normalize().value_counts()
        day = counts.iloc[:-1].idxmin() if spring else counts.idxmax()
        day = counts[counts == 23 * 60 // minutes].index[0] if spring else day
        times = year[(year.tz_localize(None) >= day - timedelta(1)) & (year.tz_localize(None) < day + timedelta(2))]
        prices, length = pd.Series(draw.rng.uniform(-20, 300, len(times)).round(2), times), timedelta(minutes=minutes)
        slots = prices.groupby(times.date).cumcount() + 1
        stamps = {
            "offset": [[time.isoformat()] for time in times],
            "wall": [[f"{time:%Y-%m-%d %H:%M}"] for time in times],
            "label": [[f"{time:%d.%m.%Y %H:%M} - {time.tz_localize(None) + length:%d.%m.%Y %H:%M}"] for time in times],
            "hours": [
                [f"{time:%Y-%m-%d}", f"{time:%H:%M} - {time.tz_localize(None) + length:%H:%M}"] for time in times
            ],
            "slots": [[int(f"{time:%Y%m%d}"), slot] for time, slot in slots.items()],
            "ends": [[time.isoformat(), (time + length).isoformat()] for time in times],
        }
        source = prices
        if form != "pandas":
            header = ["Date", {"ends": "End", "slots": draw.one("Hour", "Ora", "Code")}.get(form, "Hours")]
            rows = [[*stamp, price] for stamp, price in zip(stamps[form], prices, strict=True)]
            source = {"file": draw.save([[*header[: len(rows[0]) - 1], "Price"], *rows]), "date_order": "day-first"}
        check(source, prices.groupby(times.tz_localize(None).normalize()).mean(), quantity="price")


def test_an_hour_missing_or_doubled_on_another_day_is_refused(tmp_path):
    hours = pd.Series(np.arange(48.0), pd.date_range("2022-07-01", periods=48, freq="h"))
    days = pd.Series(0.0, pd.date_range("2022-07-01", periods=2))
    with pytest.raises(cascade.InputError, match="no row for 2022-07-01 02:00"):
        check(hours.drop(hours.index[2]), days)
    with pytest.raises(cascade.InputError, match="different values for 2022-07-01 02:00"):
        read(pd.concat([hours, hours[2:3] + 1]))


def test_a_change_of_resolution(draw):
    coarse, fine, count = draw.one(("h", "15min", 48), ("MS", "D", 5), ("D", "h", 9), ("30min", "5min", 96))
    first = draw.series(coarse, count + 1, f"{draw.year}-05-01")
    second = draw.series(fine, 288, first.index[-1])
    series, notices = read(
        draw.save([["time", "A"]] + [[str(time), value] for time, value in [*first[:-1].items(), *second.items()]])
    )
    assert (
        series.means(first.index.to_numpy(), []) == pytest.approx(first[:-1].to_numpy()) and "step changes" in notices
    )
    assert series.means(second.index.to_numpy(), []) == pytest.approx(second[:-1].to_numpy())


def test_times_that_a_spreadsheet_has_summed(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "hours.xlsx") as book:
        sheet, serial, form = book.add_worksheet(), 44743.0, book.add_format({"num_format": "yyyy-mm-dd hh:mm"})
        for row in range(24 * 40):
            sheet.write_number(row, 0, serial - 1e-8 * (row > 0), form)
            sheet.write_number(row, 1, row // 24)
            serial += 1 / 24
    check(tmp_path / "hours.xlsx", pd.Series(np.arange(40.0), pd.date_range("2022-07-01", periods=40)))


def test_water_years(draw):
    first = draw.one(4, 7, 10, 11)
    truth = draw.series("MS", 36, f"{draw.year}-{first}-01")
    header = [
        "Water year",
        *(draw.one(calendar.month_abbr, calendar.month_name)[day.month] for day in truth.index[:12]),
    ]
    label = draw.one(
        lambda year: f"{year}/{(year + 1) % 100:02}",
        lambda year: f"{year}-{year + 1}",
        lambda year: f"{year}-{(year + 1) % 100:02}",
    )
    values = truth.to_numpy().reshape(3, 12).tolist()
    check(
        draw.save([header] + [[label(draw.year + n), *row] for n, row in enumerate(values)]),
        truth,
        pd.offsets.MonthBegin(),
    )
    path = draw.save([header] + [[draw.year + n + 1, *row] for n, row in enumerate(values)])
    check({"file": path, "water_year": "end"}, truth, pd.offsets.MonthBegin())


def test_dekads_under_two_rows_of_header(draw):
    values = draw.rng.uniform(5, 900, (2, 36)).round(2)
    months, parts = draw.one(
        ([f"{month}月" for month in range(1, 13)], ["上旬", "中旬", "下旬"]), (calendar.month_abbr[1:], [1, 2, 3])
    )
    rows = [["year", *(cell for month in months for cell in (month, "", ""))], ["", *parts * 12]]
    series, _ = read(draw.save(rows + [[draw.year + n, *row] for n, row in enumerate(values.tolist())]))
    assert series.values == pytest.approx(values.ravel()) and str(series.starts[41])[:10] == f"{draw.year + 1}-02-21"


def test_grids_of_days_and_months(draw):
    truth = draw.series(
        start=f"{draw.year}-01-01", count=730 + calendar.isleap(draw.year) + calendar.isleap(draw.year + 1)
    )
    nothing, years = draw.one("", 0, "-"), (draw.year, draw.year + 1)
    cells = {(day.year, day.month, day.day): value for day, value in truth.items()}
    days_down = [[cells.get((draw.year, month, day), nothing) for month in range(1, 13)] for day in range(1, 32)]
    one_year = truth[str(draw.year)]
    if nothing != "":
        check({"file": draw.save(days_down), "year": draw.year}, one_year)
    header = [
        draw.one("Day", "日"),
        *draw.one(calendar.month_abbr[1:], [f"{month}月" for month in range(1, 13)], range(1, 13)),
    ]
    means = ["Mean", *one_year.groupby(one_year.index.month).mean().round(2)]
    rows = [[f"Daily flows of {draw.year}"], header] + [[day, *row] for day, row in enumerate(days_down, 1)] + [means]
    assert "Mean" not in check(draw.save(rows), one_year) or nothing == 0
    names = [draw.one("{}", "{}日", "Day{}").format(day) for day in range(1, 32)]
    months_down = {
        (year, month): [cells.get((year, month, day), nothing) for day in range(1, 32)]
        for year in years
        for month in range(1, 13)
    }
    check(draw.save([["Year", "Month", *names]] + [[*key, *row] for key, row in months_down.items()]), truth)
    rows = [["", *names]]
    for (year, month), row in months_down.items():
        rows += [[f"{year}年"], [f"{month}月", *row]] if month == 1 else [[f"{month}月", *row]]
    check(draw.save(rows), truth)


def test_units_wherever_they_are_stated(draw):
    truth = draw.series("MS")
    seconds = truth.index.days_in_month.to_numpy() * 86400
    for _ in range(6):
        unit, factor = draw.one(
            ("cfs", CFS),
            ("ft^3/s", CFS),
            ("l/s", 1e-3),
            ("ML/d", 1e3 / 86400),
            ("MCM", 1e6 / seconds),
            ("ac-ft/month", ACRE_FOOT_M3 / seconds),
            ("万m³", 1e4 / seconds),
        )
        rows = [[f"{day:%Y-%m-%d}", value] for day, value in (truth / factor).items()]
        header = draw.one(f"Flow ({unit})", f"INFLOW:{unit}", f"Q_{unit}", f"Flow [{unit}] mean")
        check(
            draw.save(
                draw.one(
                    [["date", header], *rows],
                    [["date", "A"], ["", unit], *rows],
                    [[f"Monthly inflow in {unit}"], ["date", "A"], *rows],
                    [[f"# Unit of measure: {unit}"], ["# Peak on record 3000 kcfs"], *rows],
                    [["date", "value", "unit", "status"]] + [[*row, unit, "Approved"] for row in rows],
                    [["date", "A"], *rows, [f"Note: all values in {unit}."]],
                )
            ),
            truth,
            pd.offsets.MonthBegin(),
        )


@pytest.mark.parametrize(
    ("rows", "keys", "words"),
    [
        (
            [["date", "A (cfs)", "unit"], ["2023-01-01", 1, "m3/s"]],
            {},
            "says m3/s, but the values are said to be in cfs",
        ),
        ([["Flows in cfs and in l/s (kcfs)"], ["date", "A"], ["2023-01-01", 1]], {}, "several units"),
        ([["date", "A", "unit"], ["2023-01-01", 1, "buckets"]], {}, 'found "buckets"'),
        ([["date", "month", "A"], ["2023-01-01", 1, 5], ["2023-02-01", 3, 5]], {}, "the month of the row's date"),
        ([["date", "A"], ["2023-01-01", True]], {}, 'found "TRUE"'),
        (
            [["from", "to", "A"], ["2023-01-01", "2023-01-20", 1], ["2023-01-11", "2023-01-31", 2]],
            {},
            "after the next has begun",
        ),
        ([["date", "A"], ["2023-01-15", 1], ["2023-02-15", 2]], {}, '`stamp = "middle"`'),
        ([["date", "k", "A"], ["2023-01-01", "x", 1]], {"where": {"k": "y"}}, "no row has y"),
        ([["date", "A"], ["2023-01-01", 1]], {"column": 7}, "has no column 7"),
    ],
)
def test_contradictions_are_refused(rows, keys, words):
    with pytest.raises(cascade.InputError, match=words):
        read({"rows": rows, **keys})


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([["Unit: buckets"], ["date", "A"], ["2023-01-01", 1]], "names no known unit"),
        ([["date", "flow_buckets"], ["2023-01-01", 1]], 'ends in "buckets"'),
        ([["Converted from cfs"], ["date", "A (m3/s)"], ["2023-01-01", 1]], "row 1 speaks of cfs"),
        ([["date", "A", "Creek"], ["2023-01-01", 1, 2]], 'column "Creek" is not used'),
        ([["date", "A"], ["2023-01-01", 1], ["2023-01-02", 2], ["Total", 7]], 'not read as data: row 4 ("Total; 7")'),
        ([["date", "A"], ["2023-01-01", 1], ["#2023-01-02", 2]], "not read as data: row 3"),
        ([["date", "A"], ["2023-01-01 09:00", 1], ["2023-01-02 09:00", 2]], "each is taken to hold from then"),
    ],
)
def test_what_is_left_out_is_named(rows, words):
    assert words in read(rows)[1]


def test_a_true_total_needs_no_notice():
    assert read([["date", "A"], ["2023-01-01", 1], ["2023-01-02", 2], ["Total", 3], ["Mean", 1.5], ["", 3]])[1] == ""


def test_codes_for_no_data_are_never_flows(draw):
    truth = draw.series() * draw.one(1, 2)
    code = draw.one(-999, -999.0, -99.9, -99, -999999, -8888, 99999, 9999, 1e20, -32768, -9999.99)
    rows = [["date", "A"]] + [
        [f"{day:%Y-%m-%d}", code if row == 5 else value] for row, (day, value) in enumerate(truth.items())
    ]
    with pytest.raises(cascade.InputError, match=f"no value for {truth.index[5]:%Y-%m-%d}"):
        check(draw.save(rows), truth)
    truth.iloc[5] = truth.iloc[4]
    check({"file": draw.save(rows), "fill": "previous"}, truth)


def test_a_real_value_may_look_like_a_code():
    def rows(values):
        return [["date", "A"]] + [[f"2023-01-0{day}", value] for day, value in enumerate(values, 1)]

    assert read(rows([9500, 9999, 11000]))[0].values[1] == 9999
    series, notices = read(rows([-700, -999, 300]))
    assert series.values[1] == -999 and "`missing = [-999]`" in notices
    series, notices = read({"rows": rows([5, -999, 3]), "not_missing": [-999]})
    assert series.values[1] == -999 and not notices
    assert np.isnan(read([["# no data: -5"], *rows([-4, -5, 3])])[0].values[1])


@pytest.mark.parametrize("stamp", [0, 0.5, 1])
@pytest.mark.parametrize("model", ["standard", "noleap", "360_day"])
@pytest.mark.parametrize("step", ["MS", "D"])
def test_netcdf_bounds_and_calendars(tmp_path, step, model, stamp):
    edges = xr.date_range("2020-01-01", "2020-05-01", freq=step, calendar=model, use_cftime=True).to_numpy()
    flows = np.random.default_rng(0).uniform(5, 900, len(edges) - 1)
    times = [start + (end - start) * stamp for start, end in itertools.pairwise(edges)]
    data = xr.Dataset({"Q": ("time", flows, {"units": "m3 s-1"})}, {"time": times})
    data["time"].encoding["units"] = "hours since 2000-01-01"
    truth = (
        pd.Series(flows)
        .groupby([edge.month for edge in edges[:-1]])
        .mean()
        .set_axis(pd.date_range("2020", periods=4, freq="MS"))
    )
    if stamp < 1:
        data.to_netcdf(tmp_path / "bare.nc")
        check(tmp_path / "bare.nc", truth, pd.offsets.MonthBegin())
    data["time_bnds"] = (("time", "nv"), np.column_stack([edges[:-1], edges[1:]]))
    data["time"].attrs["bounds"] = "time_bnds"
    data.to_netcdf(tmp_path / "bounded.nc")
    assert (model in check(tmp_path / "bounded.nc", truth, pd.offsets.MonthBegin())) == (model != "standard")


def test_curves_in_blocks_as_a_matrix_and_under_a_title(draw):
    levels = 200 + np.arange(60) / 10
    storages = (100 + (levels - 199) ** 2 * draw.rng.uniform(5, 9)).round(2)

    def same(rows, **keys):
        axes = (Axis("level", "length"), Axis("storage", "volume"))
        curve = read_curve({"file": draw.save(rows), **keys}, "", axes, Findings(), rising=True, station="A")
        assert curve.x == pytest.approx(levels) and curve.y == pytest.approx(storages)

    pairs, height = np.column_stack([levels, storages]).tolist(), draw.one(15, 17, 30)
    blocks = [[cell for pair in pairs[row::height] for cell in [*pair, ""]] for row in range(height)]
    same([[*draw.one(["Level (m)", "Storage (hm3)"], ["水位", "库容"]), ""] * (len(blocks[0]) // 3), *blocks])
    same(
        [["B", "", "A", ""], ["level", "storage"] * 2]
        + [[1.5 + row, 2.5 + row, *pair] for row, pair in enumerate(pairs)]
    )
    parts = draw.one((np.arange(10) / 10).tolist(), list(range(10)), list(range(0, 100, 10)))
    matrix = [[200 + whole, *row] for whole, row in enumerate((storages * 100).reshape(6, 10).tolist())]
    same([[draw.one("水位(m)", "level", ""), *parts], *matrix], units={"storage": "1e4 m3"})
    title, factor = draw.one(
        ("单位：水位 m，库容 亿m³", 0.01),
        ("Capacity table (storage in acre-feet)", 1e6 / ACRE_FOOT_M3),
        ("库容(万m³)", 100),
    )
    same([["A"], [title], ["level", "storage"]] + [[level, storage * factor] for level, storage in pairs])
    same(
        [["# rating"], ["INDEP", "DEP", "STOR"], ["16N", "16N", "1S"]] + [[*pair, "*"] for pair in pairs],
        columns={"level": 1, "storage": "DEP"},
    )


def jobs_case(folder, jobs):
    return river_file(folder, [plant()], {"A": [50] * 120}, maintenance={"jobs": str(jobs), "priced_units": 0})


def test_job_lists(draw):
    units, days = draw.rng.permutation(4)[:3] + 1, 7 * draw.rng.integers(1, 4, 3)
    starts = [datetime(2023, 1, 1) + timedelta(int(day)) for day in draw.rng.integers(0, 90, 3)]
    for _ in range(5):
        label = draw.one("{}", "{}#", "#{}", "UG-0{}", "Unit {}", "{}号机组", "G{}")
        header, lasting = draw.one(
            (["days"], lambda start, days: [days]),
            (
                ["Duration"],
                lambda start, days: [draw.one(f"{days} days", f"{days // 7} weeks", f"{days}天", f"{24 * days} h")],
            ),
            (["Duration (h)"], lambda start, days: [24 * days]),
            (["End"], lambda start, days: [f"{start + timedelta(days - 1):%Y-%m-%d}"]),
            (["Finish"], lambda start, days: [f"{start + timedelta(days):%Y-%m-%dT00:00:00Z}"]),
            (["end", "days"], lambda start, days: [f"{start + timedelta(days - 1):%Y-%m-%d 17:00}", days]),
        )
        rows = [["rank", "station", "unit", "start", *header]] + [
            [
                draw.one("Annual", "Total", "Major"),
                "A",
                label.format(unit),
                f"{start:%Y-%m-%d}",
                *lasting(start, int(length)),
            ]
            for unit, start, length in zip(units, starts, days, strict=True)
        ]
        total = [["Total", "", "", "", int(days.sum())]] if header == ["days"] else []
        path = draw.save(
            draw.one([], [["Outage plan 2023"], []]) + rows + total + draw.one([], [["Source: the planners"]])
        )
        jobs = cascade.load_case(jobs_case(draw.folder, path)).maintenance.jobs
        assert [(job.unit, job.days, job.fixed_start) for job in jobs] == [
            (u, d, s.date()) for u, d, s in zip(units, days, starts, strict=True)
        ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("station,unit,start,end,days\nA,1,2023-01-01,2023-01-10,5\n", "row 2: lasts 10 days from `start` to `end`"),
        ("station,unit,end,days\nA,1,2023-01-10,5\n", "has an `end` but no `start`"),
        ("station,unit,days\nA,1,0 h\n", 'found "0 h"'),
        ("station,unit,days\nA,1,2 months\n", 'found "2 months"'),
        ("station,unit,days\nA,1-3,5\n", 'found "1-3"'),
        ("station,unit,days,latest\nA,1,5,#N/A\n", "holds the error #N/A"),
        ("station,unit,days\nA,x,y\nA,2,5\nA,3,5\n", 'row 2, column "unit"'),
        ("station,unit,days\nA,1,5\nA\n", 'row 3, column "unit"'),
        ("station,unit\nA,1\n", 'no column "days"'),
    ],
)
def test_bad_jobs(tmp_path, text, words):
    (tmp_path / "jobs.csv").write_text(text)
    assert words in problems_of(jobs_case(tmp_path, "jobs.csv"))


def test_unused_columns_are_named_in_the_run_and_the_report(tmp_path):
    (tmp_path / "jobs.csv").write_text("no,station,unit,days,not in,remarks\n1,A,1,5,June,noisy\n")
    own = pd.DataFrame({"station": ["A"], "unit": [1], "start": ["2023-01-05"], "standby": ["yes"]})
    text = cascade.write_result(
        cascade.solve(cascade.load_case(jobs_case(tmp_path, "jobs.csv")), schedule=own), tmp_path / "out"
    )
    for said in (text, (tmp_path / "out/report.html").read_text(encoding="utf-8").replace("&#34;", '"')):
        assert 'column "not in" is not used' in said and 'column "standby" is not used' in said


def test_faults_in_workbooks_are_refused_by_cell(tmp_path):
    rows = [["date", "A", "check"], ["2023-01-01", 5, "=1/0"], ["2023-01-02", "=B2+1", 0]]
    for value, words in (
        ("#DIV/0!", "(cell B3): holds the error #DIV/0!"),
        (0, "(cell B3): has the formula =B2+1"),
        (6, None),
    ):
        with xlsxwriter.Workbook(tmp_path / "flow.xlsx") as book:
            sheet = book.add_worksheet()
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
            sheet.write_formula("B3", "=B2+1", None, value)
        if words is None:  # a fault in a column that is not used does no harm
            assert read(tmp_path / "flow.xlsx")[0].values.tolist() == [5, 6]
            continue
        with pytest.raises(cascade.InputError) as error:
            read(tmp_path / "flow.xlsx")
        assert words in str(error.value)
    book = xlwt.Workbook()
    sheet = book.add_sheet("jobs")
    for column, header in enumerate(["station", "unit", "days", "latest"]):
        sheet.write(0, column, header)
    sheet.write_merge(1, 2, 0, 0, "A")
    for row in (1, 2):
        sheet.write(row, 1, row)
        sheet.write(row, 2, 5)
    book.save(tmp_path / "jobs.xls")
    assert [job.station for job in cascade.load_case(jobs_case(tmp_path, "jobs.xls")).maintenance.jobs] == ["A", "A"]
    sheet.row(2).set_cell_error(3, "#REF!")
    book.save(tmp_path / "jobs.xls")
    assert "(cell D3): holds the error #REF!" in problems_of(jobs_case(tmp_path, "jobs.xls"))


NAMES = [
    ("gbk", "二滩", "锦屏一级"),
    ("gbk", "三峡", "葛洲坝"),
    ("gbk", "溪口", "官地"),
    ("cp1251", "Верхняя ГЭС", "Братская"),
    ("cp949", "소양강", "충주댐"),
    ("cp932", "黒部川第四", "奥只見ダム"),
    ("cp1252", "Três Irmãos", "Øvre Røssåga"),
    ("cp1250", "Włocławek", "Żarnowiec"),
    ("cp1253", "Κρεμαστά", "Καστράκι"),
    ("big5", "德基", "石門"),
    ("cp1254", "Altınkaya", "Ilısu"),
    ("cp866", "Зея", "Бурея"),
]


@pytest.mark.parametrize(("encoding", "upper", "lower"), NAMES)
def test_the_names_in_the_case_settle_the_encoding(tmp_path, encoding, upper, lower):
    stations = [plant(upper, downstream=lower), plant(lower)]
    path = river_file(tmp_path, stations, {upper: [5], lower: [6]}, maintenance={"jobs": "jobs.csv"})
    (tmp_path / "inflow.csv").write_bytes((tmp_path / "inflow.csv").read_text(encoding="utf-8").encode(encoding))
    (tmp_path / "jobs.csv").write_bytes(f"station,unit,days\n{lower},1,1\n".encode(encoding))
    case = cascade.load_case(path)
    assert (
        case.inflow_m3s.ravel().tolist() == [5, 6]
        and case.maintenance.jobs[0].station == lower
        and not case.file_notices
    )


@pytest.mark.parametrize(("encoding", "upper", "lower"), NAMES)
def test_a_case_file_in_a_code_page(tmp_path, encoding, upper, lower):
    path = river_file(tmp_path, [plant(upper, downstream=lower), plant(lower)], {upper: [5], lower: [6]})
    text = path.read_text(encoding="utf-8")
    path.write_bytes(f"# encoding: {encoding}\n{text}".encode(encoding))
    assert cascade.load_case(path).names == [upper, lower]
    if NAMES.index((encoding, upper, lower)) < 8:  # the others are too like one of these
        path.write_bytes(text.encode(encoding))
        case = cascade.load_case(path)
        assert case.names == [upper, lower] and "is not UTF-8" in case.notices[0]


def test_keys_for_any_other_file(tmp_path):
    lines = [
        "x|y|z|w",
        "2020 001|7|a|1",
        "k|kind|when|flow",
        "a|old|2023 001|1",
        "a|new|2023 001|2",
        "a|new|2023 002|3",
        "sum|of|2|9",
    ]
    (tmp_path / "odd.txt").write_text("\n".join(lines))
    keys = {"first_row": 4, "last_row": 6, "columns": {"date": 3, "A": 4}, "date_format": "%Y %j", "stamp": "end"}
    for more in ({"where": {"2": "new"}, "header_row": 0}, {"where": {"kind": ["new"]}, "header_row": 3}):
        check(
            {"file": tmp_path / "odd.txt", **keys, **more}, pd.Series([2.0, 3], pd.date_range("2022-12-31", periods=2))
        )


def test_words_in_any_case_and_paths_from_python(tmp_path, monkeypatch):
    path = river_file(tmp_path / "case", [reservoir()], {"A": [5] * 31}, step="Month", kind="River")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.csv").write_text("date,A\n2023-01-01,7\n")
    assert cascade.load_case(path, inflow={"file": "mine.csv", "fill": "Linear"}).inflow_m3s.item() == pytest.approx(7)
    (tmp_path / "mine.csv").rename("inflow.csv")
    case = cascade.load_case(path, inflow="inflow.csv")
    assert case.inflow_m3s.item() == pytest.approx(5) and "not from the working folder" in case.notices[0]


@pytest.mark.parametrize("damage", ["n/a", "#DIV/0!", "about 5", "inf"])
def test_a_damaged_first_row_without_dates_is_refused(damage):
    with pytest.raises(cascade.InputError, match="row 2"):
        rows = [["level", "storage"], [damage, 10], [2, 20], [3, 30]]
        read_curve(rows, "", (Axis("level", "length"), Axis("storage", "volume")), Findings(), rising=True)
    header = ["Water year", *calendar.month_abbr[10:], *calendar.month_abbr[1:10]]
    with pytest.raises(cascade.InputError, match="row 2"):
        series, _ = read([header, ["2016/17", damage, *[20.5] * 11], ["2017/18", *[30.5] * 12]])
        series.means(np.array(["2016-10-01", "2016-11-01"], "M8[D]"), [])


def test_semicolons_in_the_cells_of_a_comma_separated_list(tmp_path):
    (tmp_path / "jobs.csv").write_text(
        "station,unit,days,rank\n" + "".join(f"A,{unit},10,1;2\n" for unit in (1, 2, 3, 4))
    )
    assert cascade.load_case(jobs_case(tmp_path, "jobs.csv")).maintenance.jobs[3].rank == "1;2"
