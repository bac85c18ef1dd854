"""Outage lists as operators and markets publish them, as jobs, as a schedule and as forced outages."""

from datetime import datetime

import pytest
from builders import plant, problems_of, river_file

import cascade

# Each unit of the plant gives 50 MW all the time, so an outage loses exactly its MW × hours.
FORMS = {
    "MW lost": (
        "station,unit,start,end,MW lost\nA,1,2023-01-02 06:00,2023-01-03 12:30,20\nA,2,2023-01-05,2023-01-06,50",
        20 * 30.5 + 50 * 48,
    ),
    "available capacity, revisions and a cancelled revision": (
        "mRID;Version;Status;station;unit;Start;End;Installed (MW);Available (MW)\n"
        "x;1;Active;A;1;02.01.2023 06:00;02.01.2023 18:00;50;0\n"
        "x;2;Active;A;1;13.01.2023 06:00;13.01.2023 16:00;50;10\n"
        "y;2;Cancelled;A;2;04.01.2023 06:00;14.01.2023 18:00;50;0\n"
        "y;1;Active;A;2;04.01.2023 06:00;14.01.2023 18:00;50;0",
        40 * 10,
    ),
    "parts with the same and with other MW, meeting within an hour": (
        "OUTAGE MRID,station,unit,CURTAILMENT START DATE TIME,CURTAILMENT END DATE TIME,CURTAILMENT MW\n"
        "7,A,3,2023-01-02 07:00,2023-01-02 13:00,50\n7,A,3,2023-01-02 13:00,2023-01-02 15:00,50\n"
        "7,A,3,2023-01-02 15:00,2023-01-03 15:00,5\n7,A,3,2023-01-02 15:00,2023-01-03 15:00,5",
        50 * 8 + 5 * 24,
    ),
    "dates and times apart, with a duration in fractions": (
        "station,unit,Start date,Start time,End date,End time,Duration (h)\n"
        "A,4,2023-01-09,07:00,2023-01-10,17:15,34.25",
        50 * 34.25,
    ),
    "one column for the period, in kW": (
        "Unavailability period,station,unit,Unavailable (kW)\n13.01.2023 08:00 - 13.01.2023 20:00,A,1;2,30000",
        30 * 12,
    ),
    "a later time of publication": (
        "Outage Block,station,unit,From,To,Last modified,MW Loss\n"
        "K1,A,1,2023-01-03 08:00,2023-01-03 10:00,2022-12-20 09:00,50\n"
        "K1,A,1,2023-01-02 08:00,2023-01-04 08:00,2022-12-01 09:00,50",
        50 * 2,
    ),
}


def case_file(folder, text, **maintenance):
    files = {"list.csv": text}
    keys = {"maintenance": {"job_costs": False, "priced_units": 0} | maintenance, "timezone": "Europe/Oslo"}
    return river_file(folder, [plant()], {"A": [300] * 15}, files=files, **keys)


@pytest.mark.parametrize("form", FORMS)
def test_as_a_job_list_and_as_its_own_schedule(tmp_path, form):
    text, lost_mwh = FORMS[form]
    case = cascade.load_case(case_file(tmp_path, text, jobs="list.csv", crews=1))
    assert cascade.solve(case).attrs["energy_lost_mwh"] == pytest.approx(lost_mwh)
    given = cascade.solve(case, schedule=tmp_path / "list.csv", schedule_only=True)
    assert given.attrs["energy_lost_mwh"] == pytest.approx(lost_mwh) and "broken_rule" not in given


@pytest.mark.parametrize("form", FORMS)
def test_as_forced_outages(tmp_path, form):
    text, lost_mwh = FORMS[form]
    jobs = [["station", "unit", "start", "days"], ["A", 4, "2023-01-15", 1]]
    result = cascade.solve(
        cascade.load_case(case_file(tmp_path, text, jobs=jobs, forced_outages="list.csv", cost_step="15min"))
    )
    assert result.attrs["energy_mwh"] == pytest.approx(15 * 24 * 200 - 24 * 50 - lost_mwh)


def test_forced_outages_of_a_plant_take_whole_units_first(tmp_path):
    text = "station,start,end,MW lost\nA,2023-01-02,2023-01-02,120"
    jobs = [["station", "unit", "start", "days"], ["A", 4, "2023-01-15", 1]]
    result = cascade.solve(cascade.load_case(case_file(tmp_path, text, jobs=jobs, forced_outages="list.csv")))
    assert (result["daily_power"].values[0, 1], result["units_forced_out"].values[0, 1]) == (pytest.approx(80), 2)


def test_a_schedule_may_take_less_than_its_job(tmp_path):
    case = cascade.load_case(
        case_file(tmp_path, FORMS["MW lost"][0], jobs=[["station", "unit", "days"], ["A", 1, 1], ["A", 2, 2]])
    )
    result = cascade.solve(case, schedule=tmp_path / "list.csv", schedule_only=True)
    assert result.attrs["energy_lost_mwh"] == pytest.approx(FORMS["MW lost"][1])


@pytest.mark.parametrize("cost_step", ["day", "hour"])
def test_parts_that_meet_do_not_overlap(tmp_path, cost_step):
    text = "station,unit,start,end,MW lost\nA,1,2023-01-02 07:00,2023-01-03 13:20,50\n"
    text += "A,1,2023-01-03 13:20,2023-01-04 09:00,10"
    result = cascade.solve(cascade.load_case(case_file(tmp_path, text, jobs="list.csv", cost_step=cost_step, crews=1)))
    exact_mwh = 50 * (30 + 1 / 3) + 10 * (19 + 2 / 3)
    assert result.attrs["energy_lost_mwh"] == pytest.approx(exact_mwh if cost_step == "hour" else 24 * 110)
    overlapping = case_file(tmp_path, text.replace("1,2023-01-03 13:20", "1,2023-01-03 12:10"), jobs="list.csv")
    with pytest.raises(cascade.NoPlanError, match="one job at a time"):
        cascade.solve(cascade.load_case(overlapping))


def test_times_follow_the_zone_in_their_header(tmp_path):
    text = "station,unit,start (UTC),end (UTC)\nA,1,2023-01-02 23:30,2023-01-03 05:00"
    (job,) = cascade.load_case(case_file(tmp_path, text, jobs="list.csv")).maintenance.jobs
    assert (job.fixed_from, job.hours) == (datetime(2023, 1, 3, 0, 30), 5.5)


def test_check_says_what_each_column_means(tmp_path):
    text = FORMS["available capacity, revisions and a cancelled revision"][0]
    case = cascade.load_case(case_file(tmp_path, text, jobs="list.csv"))
    for words in ('"Status" is the status', '"Version" is the revision', '"Available (MW)" is what the row'):
        assert words in "\n".join(case.readings)
    assert "revises the same outage: row 2, row 5" in case.notices[0] and "says Cancelled: row 4" in case.notices[1]


@pytest.mark.parametrize(
    ("column", "cells", "words"),
    [
        ("Status", ("Planned", "On hold"), "says On hold count as outages"),
        ("Impact MW", (5, 5), 'give `columns = { lost_mw = "Impact MW" }`'),
        ("MW lost", (5, "n/a"), "is empty in row 3, so the whole units are out there"),
        ("MW lost", (0, 5), "row 2: is left out, because it leaves its units their full capacity"),
    ],
)
def test_what_is_left_open_gets_a_notice(tmp_path, column, cells, words):
    text = f"station,unit,days,{column}\nA,1,3,{cells[0]}\nA,1,4,{cells[1]}"
    assert words in "\n".join(cascade.load_case(case_file(tmp_path, text, jobs="list.csv")).notices)


@pytest.mark.parametrize(
    ("column", "cells", "words"),
    [
        ("MW lost", (5, 70), "row 3: takes 70 MW from units that have 50 MW"),
        ("Available MW", (150, 0), "row 2: leaves 150 MW to units that have 50 MW"),
        ("Revision", (1, 2), "no column says which rows are one outage"),
        ("Status", ("Withdrawn", "cancelada"), "all its rows are cancelled"),
    ],
)
def test_what_cannot_be_right_is_refused(tmp_path, column, cells, words):
    text = f"station,unit,days,{column}\nA,1,3,{cells[0]}\nA,1,4,{cells[1]}"
    assert words in problems_of(case_file(tmp_path, text, jobs="list.csv"))
