"""Tables as people save them."""

import io
import zipfile
from datetime import date, datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
import xlwt
from builders import plant, problems_of, reservoir, river_file, shared, write_case

import cascade
from cascade.inputs import sizes
from cascade.inputs.curves import Axis, read_curve
from cascade.inputs.findings import Findings
from cascade.inputs.layouts import Wanted, read_series
from cascade.wind.power import read_power_curve

STORAGE = (Axis("level", "length"), Axis("storage", "volume"))


def series(source, name="A", quantity="flow", **wanted):
    findings = Findings()
    found = read_series(source, "inflow", [Wanted(name, quantity, alone=True, **wanted)], findings)
    findings.raise_problems()
    return pd.Series(found[name].values, found[name].starts)


def saved(folder, text, encoding="utf-8"):
    (folder / "table.csv").write_bytes(text.encode(encoding))
    return folder / "table.csv"


DATE_FORMS = [
    lambda day: f"{day:%Y-%m-%d}",
    lambda day: f"{day:%d/%m/%Y}",
    lambda day: f"{day.month}/{day.day}/{day.year}",
    lambda day: f"{day:%d.%m.%Y} 00:00",
    lambda day: f"{day:%Y%m%d}",
    lambda day: f"{day:%d-%b-%Y}",
    lambda day: f"{day:%B %d, %Y}",
    lambda day: f"{day.year}年{day.month}月{day.day}日",
    lambda day: str((day - datetime(1899, 12, 30)).days),
]


def write_in_random_form(path, table, rng):
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "gbk", "cp1252"])
    separator, decimal = [(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", "."), ("|", "."), (",", ",")][
        rng.integers(7)
    ]
    forms = [form for form in DATE_FORMS if encoding != "cp1252" or "年" not in form(table.index[0])]
    as_date = forms[rng.integers(len(forms))]
    thousands = rng.choice(["", ","])
    unit, factor = [("", 1), (" (m3/s)", 1), (" [cfs]", 0.3048**3)][rng.integers(3)]

    def number(value):
        text = f"{value / factor:{thousands}.6f}"
        return text.translate(str.maketrans(".,", ",.")) if decimal == "," else text

    names = [rng.choice([name, name.upper(), f" {name} "]) + unit for name in table.columns]
    if rng.random() < 0.3:
        rows = [["Station", "Date", "Flow" + unit]] + [
            [name, as_date(day), number(table.loc[day, name])] for name in table for day in table.index
        ]
    else:
        rows = [["Date", *names]] + [[as_date(day), *map(number, values)] for day, values in table.iterrows()]
    header, body = rows[0], [rows[1 + place] for place in rng.permutation(len(rows) - 1)]
    order = rng.permutation(len(header))
    rows = [[row[place] for place in order] for row in [header, *body]]
    if rng.random() < 0.5:
        rows = [
            ["Flows of the river"],
            [],
            *rows[:3],
            [""] * len(header),
            *rows[3:],
            ["Total", *[number(1.5)] * (len(header) - 1)],
        ]
    if rng.random() < 0.3:
        rows = [["", *row, ""] for row in rows]
    lines = [separator.join(f'"{cell}"' if separator in cell else cell for cell in row) for row in rows]
    path.write_bytes(str(rng.choice(["\n", "\r\n"])).join(lines).encode(encoding))


def random_table(rng):
    days = pd.date_range(
        f"{rng.integers(1950, 2030)}-{rng.integers(1, 13)}-01",
        periods=rng.integers(15, 60),
        freq=rng.choice(["D", "MS"]),
    )
    return pd.DataFrame(rng.uniform(-50, 3000, (len(days), 2)), days, ["Upper Dam", "Lower Dam"])


@pytest.mark.parametrize("seed", range(150))
def test_random_forms_read_back(tmp_path, seed):
    rng = np.random.default_rng(seed)
    table = random_table(rng)
    write_in_random_form(tmp_path / "table.txt", table, rng)
    for name in table:
        found = series(tmp_path / "table.txt", name)
        np.testing.assert_allclose(found, table[name], atol=1e-6)
        assert (found.index == table.index).all()


@pytest.mark.slow
@pytest.mark.parametrize("target", ["inflow.csv", "jobs.csv", "curve.csv", "case.toml", "book.xlsx"])
def test_mangled_files_give_only_input_errors(tmp_path, target):
    files = {
        "jobs.csv": "station,unit,rank,days,earliest\nA,1,C,3,2023-01-02\n",
        "curve.csv": "level_m,storage_hm3\n100,0\n105,40\n110,90\n",
    }
    pd.DataFrame({"date": pd.date_range("2023-01-01", periods=20), "price": 5}).to_excel(
        tmp_path / "book.xlsx", index=False
    )
    path = river_file(
        tmp_path,
        [reservoir(storage_curve="curve.csv")],
        {"A": np.arange(20.0) + 50},
        files=files,
        price="book.xlsx",
        maintenance={"jobs": "jobs.csv"},
    )
    rng, whole, refused = np.random.default_rng(0), (tmp_path / target).read_bytes(), 0
    for _ in range(150):
        first = int(rng.integers(len(whole)))
        noise = [b"", rng.bytes(3), b'"', b",", b"\n", b"-", b"9" * 12, b"e999", b"[", b"=", b"0"][rng.integers(11)]
        (tmp_path / target).write_bytes(whole[:first] + noise + whole[first + int(rng.choice([0, 1, 5, 10**6])) :])
        try:
            cascade.load_case(path)
        except cascade.InputError:
            refused += 1
    assert refused > 50


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("二滩", "gbk"),
        ("二滩", "utf-16"),
        ("Santo Antônio", "latin-1"),
        ("Três Irmãos", "cp1252"),
        ("Conceição", "latin-1"),
    ],
)
def test_names_survive_their_encoding(tmp_path, name, encoding):
    assert series(saved(tmp_path, f"date,{name},other\n2023-01-01,5,6\n", encoding), name).tolist() == [5]


@pytest.mark.parametrize(
    ("text", "key", "setting", "value"),
    [
        ("date;A\n2023-01-01;1.234\n2023-01-02;2.345\n", "decimal", ",", 1234),
        ('date,A\n2023-01-01,"1,234"\n', "decimal", ",", 1.234),
        ("date,A\n01/02/2023,7\n01/03/2023,8\n", "date_order", "month-first", 7),
        ("旬,A\n12月下旬,7\n1月上旬,8\n", "year", 2022, 7),
        ("date,x,y\n2023-01-01,1,2\n", "column", "y", 2),
        ("date,A\n2023-01-31,1\n2023-02-28,2\n2023-03-31,2\n", "irregular", True, 1),
    ],
)
def test_doubt_is_refused_and_names_the_key_that_settles_it(tmp_path, text, key, setting, value):
    path = saved(tmp_path, text)
    with pytest.raises(cascade.InputError, match=f"`{key}"):
        series(path)
    assert series({"file": path, key: setting}).iloc[0] == value


def test_dekads_by_name_and_in_36_columns(tmp_path):
    named = series({"file": saved(tmp_path, "旬,A\n12月下旬,7\n1月上旬,8\n1月中旬,9\n", "gbk"), "year": 2022})
    assert [day.date() for day in named.index] == [date(2022, 12, 21), date(2023, 1, 1), date(2023, 1, 11)]
    for headers in (
        [f"{month}月{part}旬" for month in range(1, 13) for part in "上中下"],
        list(map(str, range(1, 37))),
    ):
        wide = series(saved(tmp_path, f"年份,{','.join(headers)}\n2024,{','.join(map(str, range(100, 136)))}\n"))
        assert wide["2024-02-21"] == 105 and len(wide) == 36


@pytest.mark.parametrize(("year", "days"), [(2023, [10, 8]), (2024, [10, 9])])
def test_february_dekads(tmp_path, year, days):
    files = {"inflow.csv": f"date,A\n{year}-02-11,10\n{year}-02-21,20\n{year}-03-01,30\n"}
    horizon = {"start": f"{year}-02-11", "end": f"{year}-02-{19 + days[1] + 1}", "step": "dekad"}
    path = write_case(tmp_path, files, inflow="inflow.csv", station=[plant()], horizon=horizon)
    assert cascade.load_case(path).horizon.period_days.tolist() == days
    assert cascade.load_case(path, horizon=horizon | {"step": "month"}).inflow_m3s.item() == pytest.approx(
        np.average([10, 20], weights=days)
    )


@pytest.mark.parametrize("row", ["2023-01-03,\n", "2023-01-03,NA\n", "2023-01-03,-9999\n", ""])
def test_a_gap_is_an_error_unless_filling_is_asked_for(tmp_path, row):
    path = river_file(
        tmp_path,
        [plant()],
        {"A": [0] * 4},
        files={"inflow.csv": f"date,A\n2023-01-01,10\n2023-01-02,20\n{row}2023-01-04,60\n"},
    )
    assert all(word in problems_of(path) for word in ("inflow.csv", '"A"', "2023-01-03"))
    for method, value in (("linear", 40), ("previous", 20), ("seasonal", 30)):
        case = cascade.load_case(path, inflow={"file": "inflow.csv", "fill": method})
        assert case.inflow_m3s[0, 2] == pytest.approx(value) and "filled 2023-01-03" in case.notices[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,A\n2023-01-01,1\n2023-01-01,2\n", "rows 2 and 3 give different values"),
        ("date,A\n2023-01-01,1,5\n2023-01-02,2\n", "row 2: has 3 cells under 2 headers"),
        ("date,A\n2023-01-01,1\n2023-02-30,2\n", "row 3"),
        ("date,A\n2023-01-01,12x\n", 'found "12x"'),
        ("date,A,a\n2023-01-01,1,2\n", None),
        ("date,A,A\n2023-01-01,1,2\n", "could all be"),
        ("date;A\n2023-01-01;1,5\n2023-01-02;2.5\n", "mixes decimal marks"),
        ("date,A (hm3)\n2023-01-01,1\n", "not a known unit of flow"),
        ("year,Oct,Nov,Dec,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep\n2020" + ",1" * 12, "water year"),
    ],
)
def test_faults_are_named(tmp_path, text, message):
    if message is None:  # an exact header wins over one that differs in case
        assert series(saved(tmp_path, text)).tolist() == [1]
        return
    with pytest.raises(cascade.InputError, match=message):
        series(saved(tmp_path, text))


@pytest.mark.parametrize(
    ("header", "factor"),
    [
        ("storage (m³)", 1e6),
        ("storage_1e4_m3", 100),
        ("库容(万m³)", 100),
        ("Storage [hm3]", 1),
        ("库容/亿m³", 0.01),
        ("storage (10^8 m3)", 0.01),
        ("volume (acre-feet)", 810.713194),
    ],
)
def test_storage_units_give_one_answer(tmp_path, header, factor):
    curve = read_curve(
        saved(tmp_path, f"{header},level (ft)\n{500 * factor},1000\n{200 * factor},900\n"),
        "",
        STORAGE,
        Findings(),
        rising=True,
    )
    assert curve.y == pytest.approx([200, 500]) and curve.x == pytest.approx([274.32, 304.8])


@pytest.mark.parametrize("header", ["storage (buckets)", "storage_buckets"])
def test_an_unknown_unit_is_refused(tmp_path, header):
    with pytest.raises(cascade.InputError, match="unit"):
        read_curve(saved(tmp_path, f"level,{header}\n1,2\n3,4\n"), "", STORAGE, Findings(), rising=True)


def test_a_curve_that_steps_backwards_names_the_row(tmp_path):
    with pytest.raises(cascade.InputError, match=r"row 4: .*backwards"):
        read_curve(saved(tmp_path, "level,storage\n1,10\n2,30\n3,20\n4,50\n"), "", STORAGE, Findings(), rising=True)


def test_workbooks_netcdf_and_python_objects(tmp_path):
    frame = pd.DataFrame({"A": [1.5, 2.5], "B": [3.0, 4.0]}, pd.date_range("2023-01-01", periods=2, name="time"))
    book, old_book = openpyxl.Workbook(), xlwt.Workbook()
    book.active.append(["another table", 1])
    sheet, old_sheet = book.create_sheet("flows"), old_book.add_sheet("flows")
    for number, row in enumerate([["date", "A", "B"], *frame.itertuples()]):
        sheet.append(list(row))
        for column, cell in enumerate(row):
            old_sheet.write(number, column, cell, xlwt.easyxf(num_format_str="yyyy-mm-dd" if column == 0 else "0.0"))
    book.save(tmp_path / "new.xlsx")
    old_book.save(tmp_path / "old.xls")
    array = xr.DataArray(frame.rename_axis(columns="station") / 0.3048**3, name="flow", attrs={"units": "cfs"})
    xr.Dataset({"flow": array, "other": 2 * array}).to_netcdf(tmp_path / "flows.nc")
    sources = [
        {"file": tmp_path / "new.xlsx", "sheet": "flows"},
        tmp_path / "old.xls",
        {"file": tmp_path / "flows.nc", "column": "flow"},
    ]
    for source in [*sources, frame, frame.reset_index(), frame["A"], array, frame.to_xarray()]:
        assert series(source).tolist() == pytest.approx([1.5, 2.5])
    with pytest.raises(cascade.InputError, match="`sheet`"):
        series(tmp_path / "new.xlsx")


def test_a_station_names_its_own_file_and_column(tmp_path):
    own = {"file": "gauge.csv", "column": "y", "unit": "cfs"}
    path = river_file(
        tmp_path,
        [plant(downstream="B"), plant("B", inflow=own)],
        {"A": [50]},
        files={"gauge.csv": "day,x,y\n2023-01-01,1,1000\n"},
    )
    assert cascade.load_case(path).inflow_m3s.ravel() == pytest.approx([50, 28.316847])


def test_oversized_inputs_are_refused(tmp_path, monkeypatch):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", " " * 2000)
    (tmp_path / "packed.xlsx").write_bytes(buffer.getvalue())
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1000000"] = 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(cascade.InputError, match="cells that a sheet spans"):
        series(tmp_path / "far.xlsx")
    monkeypatch.setattr(sizes, "UNPACKED_WORKBOOK_BYTES", 1000)
    with pytest.raises(cascade.InputError, match="unpacked size"):
        series(tmp_path / "packed.xlsx")
    monkeypatch.setattr(sizes, "TABLE_FILE_BYTES", 10)
    with pytest.raises(cascade.InputError, match="limit of 10"):
        series(tmp_path / "packed.xlsx")


@pytest.mark.parametrize(
    ("name", "keys", "count", "values"),
    [
        ("Caxias.txt", {}, 588, {"1964-02-01": 95.75, "2012-12-01": 37.87}),
        ("dados_grupo2.txt", {}, 30316, {"1931-01-02": 2119, "2013-12-31": 480}),
        ("vazoes_1930_2012.csv", {}, 996, {"1930-02-01": 87.1, "2012-12-01": 32.3}),
        ("A.xlsx", {"sheet": "Sheet1"}, 600, {"1951-07-01": 1500, "2000-12-01": 263}),
        ("vazoes_T_15400000.txt", {}, None, {"2022-05-02": 22619.967, "1967-06-01": 13036.468}),
    ],
)
def test_real_series(name, keys, count, values):
    found = series({"file": shared(f"data/as-saved/{name}"), **keys})
    assert count in (None, len(found)) and {day: found[day] for day in values} == values


def test_hidroweb_serves_santo_antonio():
    path, horizon = shared("cases/santo-antonio/case.toml"), {"start": "1968-01-01", "end": "2014-12-31", "step": "day"}
    exported = cascade.load_case(path, horizon=horizon, inflow=shared("data/as-saved/vazoes_T_15400000.txt"))
    np.testing.assert_allclose(exported.inflow_m3s, cascade.load_case(path, horizon=horizon).inflow_m3s, atol=0.501)


def test_real_curves_and_weather():
    folder = shared("data/as-saved")
    storage = read_curve(
        {"file": folder / "A.xlsx", "sheet": "Sheet2", "units": {"storage": "亿m³"}},
        "",
        STORAGE,
        Findings(),
        rising=True,
    )
    assert (storage.x[0], storage.y[0], storage.y[-1]) == pytest.approx((155, 136, 1884))
    for sheet, first, last in (("XLD", 9259.68, 12600), ("XJB", 4741, 6000), ("SX", 14440.8, 22500)):
        source = {"file": folder / "预想出力曲线.xlsx", "sheet": sheet, "units": {"output": "万kW"}}
        curve = read_curve(source, "", (Axis("head", "length"), Axis("output", "power")), Findings(), rising=False)
        assert curve.y[[0, -1]] == pytest.approx([first, last])
    assert read_power_curve(folder / "VestasV82_1.65MW_82.csv", "", Findings()).y[:3] == pytest.approx(
        [0, 0.028, 0.144]
    )
    weather = {"file": folder / "open-meteo-44.04N95.20W438m.csv", "columns": {"wind": "wind_speed_100m"}}
    assert series(weather, "wind", "speed", other_words=True)["2022-12-31 01:00"] == 11.02


def test_rows_of_units_notes_sheets_and_damaged_text(tmp_path):
    assert series(saved(tmp_path, "date,A_cfs\n-,cfs\n2023-01-01,1000\n")).tolist() == pytest.approx([28.316847])
    with pytest.raises(cascade.InputError, match="buckets"):
        series(saved(tmp_path, "date,A,B\n,buckets,m3/s\n2023-01-01,1,2\n"))
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    book.create_sheet("flows").append(["date", "A"])
    book["flows"].append(["2023-01-01", 5])
    book.save(tmp_path / "book.xlsx")
    assert series(tmp_path / "book.xlsx").tolist() == [5]
    (tmp_path / "damaged.csv").write_bytes("date,São João Antônio\n2023-01-01,1\n".encode() + b"\x81")
    with pytest.raises(cascade.InputError, match="`encoding`"):
        series(tmp_path / "damaged.csv")


def test_rows_without_a_step_hold_until_the_next(tmp_path):
    rows = "date,A\n2023-01-01,100\n2023-01-03,110\n2023-01-08,120\n2023-01-11,130\n"
    case = cascade.load_case(river_file(tmp_path, [plant()], {"A": [0] * 12}, files={"inflow.csv": rows}))
    assert case.inflow_m3s[0].tolist() == [100] * 2 + [110] * 5 + [120] * 3 + [130] * 2
    assert "no regular step" in case.notices[0]
