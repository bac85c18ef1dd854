"""The report in Chromium."""

import io
import re

import pandas as pd
import pytest
from browsers import ODD, odd_case
from builders import ROOT
from playwright.sync_api import expect
from pypdf import PdfReader

import cascade
from cascade.outputs.writing import redraw


@pytest.mark.slow
def test_the_report_picks_points_and_sorts(tmp_path, page):
    cascade.write_result(cascade.solve(cascade.load_case(odd_case(tmp_path))), tmp_path / "out")
    page.goto((tmp_path / "out/report.html").as_uri())
    expect(page.locator(".jobs .row")).to_have_count(2)
    table = page.locator("h2:text('Output and flows') ~ .scroll table").first
    table.locator("button:text('Station')").click()
    table.locator("button:text('Station')").click()
    assert table.locator("tr[data-station] td:first-child").all_text_contents() == ["B", ODD]
    page.select_option('[name="station"]', ODD)
    page.fill('[name="from"]', "2023-01-02")
    page.fill('[name="to"]', "2023-01-02")
    expect(page.locator(".jobs .row")).to_have_count(1)
    expect(table.locator("tr[data-station]:visible")).to_have_count(1)
    page.locator('svg[aria-label="Flow"]').hover()
    expect(page.locator(".tip")).to_contain_text("inflow: 200 m³/s")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["calibration", "comparison", "ensemble", "fleet", "wind-rounds", "wind-tasks"])
@pytest.mark.draws
def test_every_kind_of_report_draws_its_charts(tmp_path, page, name):
    redraw(ROOT / f"tests/stored/format-1/{name}.nc", tmp_path)
    page.goto((tmp_path / "report.html").as_uri())
    expect(page.locator("#explorer .line, #explorer .bar").first).to_be_attached()
    assert "NaN" not in page.inner_html("#explorer")


@pytest.mark.slow
def test_a_year_by_the_hour_opens_on_a_week_with_its_prices(page, tmp_path):
    result = cascade.optimize_levels(cascade.load_case(ROOT / "cases/hourly/case.toml"))
    cascade.write_result(result, tmp_path)
    assert (tmp_path / "report.html").stat().st_size < 3e6
    page.goto((tmp_path / "report.html").as_uri())
    prices = page.locator('#explorer svg[aria-label="Price"]')
    expect(prices).to_be_visible()
    first = pd.Timestamp(page.input_value("[name=from]"))
    page.click("text=Later week")
    assert pd.Timestamp(page.input_value("[name=to]")) == first + pd.Timedelta(days=13)
    prices.hover(position={"x": 600, "y": 50})
    when, price = re.fullmatch(r"(.+)\nprice: (\S+) EUR/MWh", page.inner_text(".tip")).groups()
    assert float(price) == result["price"].values[0, result["local_time"].values == pd.Timestamp(when)].item()


@pytest.fixture(scope="module")
def odd_report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("odd")
    result = cascade.solve(cascade.load_case(odd_case(folder)))
    cascade.write_result(result, folder / "out")
    return result, (folder / "out/report.html").as_uri()


@pytest.fixture(scope="module")
def yalong_report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("yalong")
    cascade.write_result(cascade.solve(cascade.load_case(ROOT / "cases/yalong/maintenance.toml")), folder)
    return (folder / "report.html").as_uri()


def opened_on_b(page, report):
    page.goto(report)
    page.select_option('[name="station"]', "B")
    return page.locator('#explorer svg[aria-label="Flow"]')


@pytest.mark.slow
def test_a_finger_reads_a_value_and_a_tap_elsewhere_hides_it(page, odd_report):
    result, report = odd_report
    opened_on_b(page, report).tap()
    day = re.search(r"2023-\d\d-\d\d", tip := page.inner_text(".tip"))[0]
    inflow = float(re.search(r"inflow: (\S+) m³/s", tip)[1])
    assert inflow == pytest.approx(result["inflow"].sel(station="B", time=day).item(), abs=0.5)
    page.locator("h1").tap()
    expect(page.locator(".tip")).to_be_hidden()


@pytest.mark.slow
def test_the_keyboard_reaches_every_chart_and_reads_its_days(page, odd_report):
    flows, reached = opened_on_b(page, odd_report[1]), []
    page.focus("button[type=reset]")
    for _ in range(charts := page.locator("#explorer .jobs svg.chart, #explorer .panel svg.chart").count()):
        page.keyboard.press("Tab")
        reached.append(page.evaluate("document.activeElement.getAttribute('aria-label')"))
    assert len(set(reached)) == charts > 3 and "Flow" in reached
    flows.focus()
    for key, day in [("ArrowRight", "01-02"), ("End", "01-30"), ("ArrowLeft", "01-29"), ("Home", "01-01")]:
        page.keyboard.press(key)
        expect(page.locator(".tip")).to_contain_text(f"2023-{day}")
    page.keyboard.press("Escape")
    expect(page.locator(".tip")).to_be_hidden()


@pytest.mark.slow
def test_the_charts_show_the_named_station_after_a_wrong_date_and_after_back(page, odd_report):
    opened_on_b(page, odd_report[1])
    drawn = page.inner_html(".charts")
    page.select_option('[name="station"]', ODD)
    page.fill('[name="from"]', "2031-01-01")
    page.select_option('[name="station"]', "B")
    expect(page.locator(".message")).to_contain_text("from 2023-01-01 to 2023-01-30")
    assert page.locator(".charts").inner_text() == page.evaluate(
        "html => Object.assign(document.querySelector('.charts'), {innerHTML: html}).innerText", drawn
    )
    page.goto("data:text/html,elsewhere")
    page.go_back()
    named = page.input_value('[name="station"]')
    expect(page.locator(".jobs .row")).to_have_count(1 if named else 2)


@pytest.mark.slow
def test_a_printed_report_has_all_rows_or_says_which_it_hides(page, yalong_report):
    page.goto(yalong_report)
    page.select_option('[name="station"]', "Ertan")
    table = page.locator("h2:text('The maintenance schedule') ~ details table").first
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.emulate_media(media="print")
    expect(table.locator("tbody tr:visible")).to_have_count(6)
    assert table.locator("caption").inner_text().strip() == "Only Ertan is shown. 32 of 38 rows are hidden."
    page.emulate_media(media="screen")
    table.locator("caption button").click()
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 718, "height": 1047})  # A4 with margins of 1 cm
    assert page.locator("tbody tr:visible").count() == page.locator("tbody tr").count() > 300
    assert page.locator("caption").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 718
    sheets = [sheet.extract_text() for sheet in PdfReader(io.BytesIO(page.pdf(format="A4"))).pages]
    with_moves = [text for text in sheets if "week later" in text]
    assert len(with_moves) > 2 and all("Remark" in text for text in with_moves)  # The headings are on every sheet.


@pytest.mark.slow
def test_the_first_screen_has_the_answer_and_fits_a_phone(page, yalong_report):
    page.goto(yalong_report)
    decisions = page.locator(".decisions").bounding_box()
    assert decisions["y"] + decisions["height"] < 768
    first_screen = page.inner_text("#first-screen")
    assert all(words in first_screen for words in ("104,587 GWh", "costs no energy", "is not held", "would cost about"))
    assert (
        page.locator("#first-screen dt:text('Peak reserve')").count()
        == page.locator("dt:text('Peak reserve')").count()
        == 1
    )
    page.set_viewport_size({"width": 360, "height": 740})
    page.reload()
    page.evaluate("document.querySelectorAll('details').forEach(one => one.open = true)")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
