"""The desk and the report in Chromium."""

import re
import shutil
from datetime import date, timedelta

import pandas as pd
import pytest
from builders import ROOT, reservoir, river_file
from desks import Served
from playwright.sync_api import expect, sync_playwright
from test_planners_rules import FLOWS

import cascade
from cascade.outputs.writing import redraw

ODD = "<img src=x onerror=alert(1)></script>二滩"
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    if not (path := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("neither chromium nor google-chrome is on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def page(browser):
    context, problems = browser.new_context(viewport={"width": 1280, "height": 720}), []
    page = context.new_page()
    page.on("pageerror", problems.append)
    page.on("dialog", problems.append)
    page.on(
        "request",
        lambda request: re.match("data:|file:|http://127.0.0.1:", request.url) or problems.append(request.url),
    )
    yield page
    context.close()
    assert problems == []


def odd_case(folder):
    jobs = pd.DataFrame({"job": [ODD, "b"], "station": [ODD, "B"], "unit": 1, "days": 5})
    stations = [
        reservoir(ODD, storage_curve=[[100, 0], [110, 2]], downstream="B"),
        reservoir("B", storage_curve=[[100, 0], [110, 1]]),
    ]
    maintenance = {"jobs": "jobs.csv", "objective": "energy", "crews": 1, "priced_units": 0}
    files = {"jobs.csv": jobs.to_csv(index=False)}
    return river_file(folder, stations, {ODD: FLOWS, "B": [0] * 30}, files=files, maintenance=maintenance, name=ODD)


def start_of(page, job):
    expect(page.locator(".waiting")).to_have_count(0)
    return date.fromisoformat(
        re.search(r"from (\S+),", page.locator(f'[data-job="{job}"]').get_attribute("aria-label"))[1]
    )


def lost_mwh(page):
    return float(page.locator('#figures [data-key="lost_mwh"] td').nth(1).get_attribute("data-value"))


@pytest.mark.slow
def test_move_lock_plan_again_save_and_reload(tmp_path, page):
    path = odd_case(tmp_path)
    (tmp_path / "mine.csv").write_text(f"station,unit,start\n{ODD},1,2023-01-11\nB,1,2023-01-24\n", encoding="utf-8")
    with Served(path, "--schedule", tmp_path / "mine.csv") as desk:
        page.goto(desk.address)
        expect(page.locator("h1")).to_have_text(ODD)
        box = page.locator('[data-job="0"] .bar').bounding_box()
        day_px, middle = box["width"] / 5, (box["x"] + 10, box["y"] + 5)
        page.mouse.move(*middle)
        page.mouse.down()
        page.mouse.move(middle[0] - 4 * day_px, middle[1], steps=3)
        page.mouse.up()
        assert start_of(page, 0) == date(2023, 1, 7)
        for key in ("ArrowRight", "ArrowRight", "ArrowLeft", "Shift+ArrowRight"):
            page.keyboard.press(key)
        assert start_of(page, 0) == date(2023, 1, 8)
        own = pd.DataFrame({"station": [ODD, "B"], "unit": 1, "start": ["2023-01-08", "2023-01-24"], "days": [6, 5]})
        assert (
            lost_mwh(page) == cascade.solve(cascade.load_case(path), schedule=own)["comparison_lost_mwh"].values[-1] > 0
        )
        expect(page.locator("#costs .dot")).to_have_count(25)

        page.keyboard.press("l")
        expect(page.locator(".job.locked")).to_have_count(1)
        page.click("#plan-the-rest")
        expect(page.locator("#message")).to_contain_text("1 job moved")
        assert start_of(page, 0) == date(2023, 1, 8) and start_of(page, 1) - date(2023, 1, 14) in map(
            timedelta, range(3)
        )
        planned = lost_mwh(page)
        page.keyboard.press("Control+z")
        assert start_of(page, 1) == date(2023, 1, 24)
        page.click("#redo")

        page.fill("#naming input", ODD)
        page.click("text=Keep variant")
        expect(page.locator("#variants th").nth(2)).to_have_text(ODD)
        page.click('button[value="save"]')
        expect(page.locator("#message")).to_contain_text("Saved in")
        (folder,) = (tmp_path / "case-desk").glob("*-1")
        assert cascade.open_result(folder).attrs["energy_lost_mwh"] == planned

        page.reload()
        assert lost_mwh(page) == planned and page.locator("img").count() == 0
        other = page.context.new_page()
        other.goto(desk.address)
        other.click("summary")
        other.fill('#inflow [name="scale"]', "0.5")
        other.click("text=Try")
        page.bring_to_front()
        expect(page.locator("#supposed")).to_contain_text("Inflow × 0.5")
        assert lost_mwh(page) < planned
    before = start_of(page, 1)
    page.locator('[data-job="1"]').press("ArrowRight")
    expect(page.locator("#message")).to_contain_text("does not answer")
    assert start_of(page, 1) == before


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
