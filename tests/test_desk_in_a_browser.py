"""The desk in Chromium, at 1366 by 768. Two of the four units of A can be spared from 11 to 20 January."""

import re
from datetime import date, datetime, timedelta

import pandas as pd
import pytest
from browsers import ODD, odd_case
from builders import ROOT, plant
from desks import Served
from playwright.sync_api import expect
from test_desk_meeting import cycle_case
from test_planners_rules import UNIT_DAY_MWH, case_file

import cascade

pytestmark = pytest.mark.slow


def settled(page):
    expect(page.locator(".waiting")).to_have_count(0)
    return page


def moment_of(page, job):
    label = settled(page).locator(f'[data-job="{job}"]').get_attribute("aria-label")
    return datetime.fromisoformat(re.search(r"from ([\d :-]+),", label)[1])


def start_of(page, job):
    return moment_of(page, job).date()


def figure(page, key="total_cost_mwh"):
    return float(settled(page).locator(f'#figures [data-key="{key}"] td').nth(1).get_attribute("data-value"))


def drag(page, job, pixels):
    box = page.locator(f'[data-job="{job}"] .bar').bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + pixels, y, steps=3)
    page.mouse.up()


def fill_dialog(page, **fields):
    for name, value in fields.items():
        page.fill(f"#field-{name}", value)
    page.click("#editor >> text=Apply")


class HeldAnswers:
    """Holds back the answers to edits, as a slow server would."""

    def __init__(self, page):
        self.page, self.routes = page, []
        page.route("**/api/edit*", lambda route: self.routes.append(route))

    def release(self):
        while not self.routes:
            self.page.wait_for_timeout(10)
        self.routes.pop(0).continue_()


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    jobs = "job,station,unit,days\nfirst,A,1,5\nsecond,A,2;3,5\n"
    reserve = [{"station": "A", "peak_reserve_mw": 10, "from": "2023-01-29", "to": "2023-01-30"}]
    with Served(
        case_file(tmp_path_factory.mktemp("desk"), jobs, stations=[plant()], top={"limit": reserve}, objective="energy")
    ) as desk:
        desk.edit("move", job=0, start="2023-01-11")
        desk.edit("move", job=1, start="2023-01-16")
        desk.edit("keep", name="start")
        yield desk


@pytest.fixture
def desk(served, page):
    served.edit("open", name="start")
    page.goto(served.address)
    page.focus('[data-job="0"]')
    return page


def test_move_lock_plan_again_save_and_reload(tmp_path, page):
    path = odd_case(tmp_path)
    (tmp_path / "mine.csv").write_text(f"station,unit,start\n{ODD},1,2023-01-11\nB,1,2023-01-24\n", encoding="utf-8")
    with Served(path, "--schedule", tmp_path / "mine.csv") as desk:
        page.goto(desk.address)
        expect(page.locator("h1")).to_have_text(ODD)
        page.click("#stop")
        expect(page.locator("#message")).to_have_text("Seeking the best plan was stopped.")
        drag(page, 0, -0.8 * page.locator('[data-job="0"] .bar').bounding_box()["width"])
        assert start_of(page, 0) == date(2023, 1, 7)
        for key in ("ArrowRight", "ArrowRight", "ArrowLeft", "Shift+ArrowRight"):
            page.keyboard.press(key)
        assert start_of(page, 0) == date(2023, 1, 8)
        own = pd.DataFrame({"station": [ODD, "B"], "unit": 1, "start": ["2023-01-08", "2023-01-24"], "days": [6, 5]})
        run = cascade.solve(cascade.load_case(path), schedule=own, schedule_only=True)
        assert figure(page) == run["comparison_total_cost_mwh"].item() > 0
        expect(page.locator("#costs .dot")).to_have_count(25)

        page.keyboard.press("l")
        expect(page.locator(".job.locked")).to_have_count(1)
        page.click("#plan-the-rest")
        expect(page.locator("#message")).to_contain_text("1 job moved. Total cost: from")
        assert start_of(page, 0) == date(2023, 1, 8) and 14 <= start_of(page, 1).day <= 16
        planned = figure(page)
        page.keyboard.press("Control+z")
        assert start_of(page, 1) == date(2023, 1, 24)
        page.click("#redo")
        page.click("#plan-the-rest")
        expect(page.locator("#message")).to_contain_text("No better dates were found")

        page.fill("#naming input", ODD)
        page.click("text=Keep as variant")
        expect(page.locator("#variants th").nth(2)).to_have_text(ODD)
        page.click('button[value="save"]')
        expect(page.locator("#message")).to_contain_text("Saved in")
        (folder,) = (tmp_path / "case-desk").glob("*-1")
        assert cascade.open_result(folder)["comparison_total_cost_mwh"].item() == planned

        page.reload()
        assert figure(page) == planned and page.locator("img").count() == 0
        page.click("#take-best")
        expect(page.locator("#message")).to_have_text("The best plan is on the desk.")
        best = figure(page)
        other = page.context.new_page()
        other.goto(desk.address)
        other.wait_for_selector(".job")
        other.click("#set-inflow")
        fill_dialog(other, scales="0.5")
        page.bring_to_front()
        expect(page.locator("#supposed")).to_contain_text("Inflow × 0.5. Without jobs, the river yields")
        assert figure(page) <= best < planned
    before = start_of(page, 1)
    page.locator('[data-job="1"]').press("ArrowRight")
    expect(page.locator("#message")).to_contain_text("does not answer")
    assert start_of(page, 1) == before


def test_a_slow_answer_never_overwrites_what_is_being_typed(desk):
    held = HeldAnswers(desk)
    desk.fill('#job [name="start"]', "2023-01-02")
    desk.click('#job [name="days"]', click_count=3)
    desk.keyboard.type("1")
    held.release()
    assert start_of(desk, 0) == date(2023, 1, 2)
    desk.keyboard.type("2\n")
    held.release()
    expect(settled(desk).locator('[data-job="0"]')).to_have_attribute("aria-label", re.compile("2023-01-02, 12 d"))
    desk.keyboard.press("Control+z")
    held.release()
    expect(desk.locator('#job [name="days"]')).to_have_value("5")


def test_a_slow_move_is_dashed_and_has_an_estimate_until_it_is_answered(desk):
    expect(desk.locator("#costs:not(.stale) .dot")).to_have_count(26)  # Only then is the estimate exact.
    held = HeldAnswers(desk)
    desk.evaluate("state.evaluation_s = 3")
    desk.keyboard.press("ArrowLeft")
    desk.keyboard.press("ArrowLeft")
    expect(desk.locator("#figures .estimate")).to_have_text(f"about {2 * UNIT_DAY_MWH / 1000:.2f} GWhestimate")
    expect(desk.locator(".job.pending")).to_have_count(1)
    held.release()
    held.release()
    assert figure(desk) == 2 * UNIT_DAY_MWH and desk.locator(".estimate, .pending").count() == 0


def test_the_chart_of_starts_marks_the_cheapest_and_a_click_takes_the_start_of_the_tip(desk):
    chart = desk.locator("#costs svg.chart")
    expect(desk.locator("#cheapest")).to_have_text("◯ Cheapest allowed: 2023-01-11, 0.0 MWh")
    for x in (240, 253, 266):
        expect(desk.locator("#costs:not(.stale) .dot")).to_have_count(26)
        chart.hover(position={"x": x, "y": 30})
        day, cost = re.match(r"Start on (\S+)\nTotal cost: (.+)", desk.inner_text(".tip")).groups()
        chart.click(position={"x": x, "y": 30})
        assert str(start_of(desk, 0)) == day and desk.inner_text("#figures .total td[data-value]") == cost


def test_jobs_and_rules_are_added_edited_and_deleted_in_dialogs(desk):
    desk.click("#add-job")
    fill_dialog(desk, job=ODD, length="3")
    expect(desk.locator("#editor .error")).to_have_text("Tick at least one unit.")
    desk.check('#editor [name="unit"][value="4"]')
    fill_dialog(desk, latest="soon")
    expect(desk.locator("#editor .error")).to_have_text('Latest day: expected a date, found "soon".')
    fill_dialog(desk, latest="")
    expect(desk.locator("#job h2")).to_contain_text(ODD)
    assert start_of(desk, 2) == date(2023, 1, 11) and desk.locator("img").count() == 0
    desk.click("#job >> text=Edit")
    fill_dialog(desk, length="6")
    expect(desk.locator("#editor")).to_be_hidden()
    assert figure(desk) == UNIT_DAY_MWH
    expect(desk.locator('[data-job="2"] .note')).to_contain_text(f"costs {UNIT_DAY_MWH / 1000:.2f} GWh")

    desk.click("#show-rules")
    desk.click("text=Add a crew")
    fill_dialog(desk, name="fitters", size="1")
    expect(desk.locator(".job.breaks")).to_have_count(3)
    expect(desk.locator("#key")).to_contain_text("red frame: breaks a rule")
    desk.click('[data-kind="crew"] >> text=Edit')
    fill_dialog(desk, size="2")
    expect(desk.locator(".job.breaks")).to_have_count(0)
    desk.click("text=Add a blackout")
    fill_dialog(desk, **{"from": "2023-01-20", "to": "2023-01-19"})
    expect(desk.locator("#editor .error")).to_have_text("The blackout ends before it starts.")
    fill_dialog(desk, to="2023-01-21")
    expect(desk.locator("#key")).to_contain_text("blackout: no job allowed")
    desk.click("text=Add an outage limit")
    fill_dialog(desk, units="2")
    expect(desk.locator("#problems li")).to_have_count(2)
    desk.click('[data-kind="blackout"] >> text=Delete')
    expect(desk.locator("#problems li")).to_have_count(1)
    desk.click("#rules >> text=Close")
    desk.click("#job >> text=Delete")
    expect(desk.locator(".job")).to_have_count(2)
    desk.keyboard.press("Control+z")
    expect(desk.locator(".job")).to_have_count(3)


def test_what_ifs_show_their_cost_and_variants_stand_side_by_side(desk):
    assert figure(desk, "reserve_missed_at_other_times_mwh") == pytest.approx(2 * 24 * 10)
    desk.click("#add-breakdown")
    fill_dialog(desk, first="2024-01-01", last="2024-01-03")
    expect(desk.locator("#editor .error")).to_contain_text("lies outside the horizon")
    fill_dialog(desk, first="2023-01-01", last="2023-01-03")
    expect(desk.locator("#supposed")).to_contain_text(f"By itself, it costs {3 * UNIT_DAY_MWH / 1000:.2f} GWh")
    assert figure(desk) == pytest.approx(3 * UNIT_DAY_MWH)
    desk.click("#set-inflow")
    fill_dialog(desk, scales="0.5, 1.5")
    expect(desk.locator('#figures [data-key="worst_total_cost"]')).to_contain_text("1.5")
    expect(desk.locator("#panel")).to_contain_text("worst scenario")
    desk.fill("#naming input", "dry and wet")
    desk.click("text=Keep as variant")
    expect(desk.locator("#message")).to_be_in_viewport(ratio=1)
    desk.click("#show-variants")
    expect(desk.locator("#variants th")).to_have_count(4)
    expect(desk.locator("#variants table")).to_be_in_viewport(ratio=1)
    desk.locator("#variants >> text=Forget").last.click()
    expect(desk.locator("#variants th")).to_have_count(3)
    desk.click("#variants >> text=Restore")
    expect(desk.locator("#variants th").last).to_have_text("dry and wet")


def test_a_cycle_shows_one_plan_year_at_a_time(tmp_path, page):
    with Served(cycle_case(tmp_path)) as desk:
        page.goto(desk.address)
        expect(page.locator("#axis")).to_contain_text("from 2023-01-01")
        page.click("#later")
        job = page.locator(".job").first.get_attribute("data-job")
        assert page.locator(".job").count() == 4 and start_of(page, job).year == 2024
        drag(page, job, -400)
        assert figure(page) > 0


def test_a_short_job_is_dragged_by_the_day_and_by_the_hour_over_its_prices(tmp_path, page):
    with Served(ROOT / "cases/hourly/next-week.toml", "--out", tmp_path) as desk:
        page.goto(desk.address)
        expect(page.locator("#gantt .price").first).to_be_attached()
        start, box = moment_of(page, 0), page.locator('[data-job="0"] .bar').bounding_box()
        assert box["width"] < 30
        drag(page, 0, box["width"] / 3)
        assert moment_of(page, 0) == start + timedelta(hours=2) and page.input_value('#job [name="hours"]') == "6"
        page.select_option("#zoom", "1 day")
        expect(page.locator("#axis")).to_contain_text("12:00")
        page.locator('[data-job="0"]').press("Shift+ArrowRight")
        expect(settled(page).locator('#job [name="hours"]')).to_have_value("7")
        expect(page.locator('[data-job="0"] .note')).to_contain_text(re.compile(r"costs [\d,]+ EUR"))
