"""The report in Chromium."""

import re

import pandas as pd
import pytest
from browsers import ODD, odd_case
from builders import ROOT
from playwright.sync_api import expect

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
