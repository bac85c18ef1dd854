"""A schedule on its way to a calendar, to Microsoft Project, and through a spreadsheet and back."""

from datetime import date, datetime
from xml.etree import ElementTree

import openpyxl
import pandas as pd
import pytest
import vobject
from builders import plant
from test_planners_rules import NAMED, case_file

import cascade

ODD = '=cmd|" <b>&amp; a,b\\n; ' + "长" * 40
JOBS = pd.DataFrame(
    [
        ("gate", "A", "G-4;=1+1", 3, None, "2023-01-11", None, None, None),
        (ODD, "A", "二号", None, 2, "2023-01-20", "gate", 2, None),
        (None, "A", "2", 30, None, None, None, None, 1),
    ],
    columns=["job", "station", "unit", "days", "working_days", "start", "after", "lag_days", "deferral_cost"],
    dtype=object,
)
#: The elements that we write, in the order of Microsoft's schema mspdi_pj12.xsd.
ORDER = {
    "Project": "SaveVersion Title ScheduleFromStart StartDate FinishDate CurrencyCode CalendarUID DefaultStartTime "
    "DefaultFinishTime MinutesPerDay MinutesPerWeek DaysPerMonth Calendars Tasks Resources Assignments",
    "Task": "UID ID Name Type OutlineLevel Start Finish Duration DurationFormat RemainingDuration ConstraintType "
    "ConstraintDate Notes PredecessorLink",
    "PredecessorLink": "PredecessorUID Type LinkLag LagFormat",
    "Resource": "UID ID Name Type MaxUnits",
    "Assignment": "UID TaskUID ResourceUID Finish RemainingWork Start Units Work",
}


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("exports")
    keys = {"days_off": ["Sat", "Sun"], "crew": [{"name": "@crew <1>", "size": 2}]}
    case = cascade.load_case(case_file(folder, JOBS.to_csv(index=False), stations=[plant(units=NAMED)], **keys))
    cascade.write_result(cascade.solve(case), folder / "out")
    return case, folder / "out"


def test_another_library_reads_the_calendar(written):
    data = (written[1] / "schedule.ics").read_bytes()
    assert max(map(len, data.split(b"\r\n"))) <= 75
    calendar = vobject.readOne(data.decode(), validate=True)
    assert [(own.summary.value, own.dtstart.value, own.dtend.value) for own in calendar.vevent_list] == [
        ("A units G-4, =1+1: gate", date(2023, 1, 11), date(2023, 1, 14)),
        (f"A unit 二号: {ODD}", date(2023, 1, 20), date(2023, 1, 24)),
    ]
    assert len({own.uid.value for own in calendar.vevent_list}) == 2


def test_the_project_file_has_the_dates_links_and_crews_in_the_schemas_order(written):
    project = ElementTree.parse(written[1] / "schedule.xml").getroot()
    assert project.tag == "{http://schemas.microsoft.com/project}Project"
    for element in project.iter():
        if order := ORDER.get(element.tag.split("}")[1]):
            places = [order.split().index(child.tag.split("}")[1]) for child in element]
            assert places == sorted(places)
    gate, then = project.findall("{*}Tasks/{*}Task")
    fields = [then.findtext(f"{{*}}{name}") for name in ("Name", "Start", "Finish", "Duration")]
    assert fields == [f"A unit 二号: {ODD}", "2023-01-20T08:00:00", "2023-01-23T16:00:00", "PT32H0M0S"]
    assert [own.text for own in then.find("{*}PredecessorLink")] == [gate.findtext("{*}UID"), "1", "9600", "7"]
    assert project.findtext("{*}Resources/{*}Resource/{*}Name") == "@crew <1>"


@pytest.mark.parametrize("name", ["schedule.csv", "schedule.xlsx"])
def test_an_export_is_judged_again_as_it_is(written, name):
    result = cascade.solve(written[0], schedule=written[1] / name)
    assert cascade.table_of(result, "own").equals(cascade.table_of(result, "job").drop(columns="cost"))
    assert "broken" not in result.dims and result.attrs["notices"] == ""


def test_an_edited_spreadsheet_is_judged(written, tmp_path):
    book = openpyxl.load_workbook(written[1] / "schedule.xlsx")
    rows = {row[1].value: row for row in book.active.iter_rows(min_row=2)}
    assert all(cell.data_type != "f" for row in rows.values() for cell in row) and rows[2][3].value is None
    rows[2][3].value = datetime(2023, 1, 2)  # the deferred job gets a start, and no end
    rows[3][3].value, rows[3][4].value = datetime(2023, 1, 12), datetime(2023, 1, 14)  # one of the gate's two units
    book.save(tmp_path / "edited.xlsx")
    broken = " ".join(cascade.solve(written[0], schedule=tmp_path / "edited.xlsx")["broken_rule"].values)
    assert "their dates differ" in broken and "unit G-3 does not lie inside the horizon" in broken
    table = pd.read_csv(written[1] / "schedule.csv", parse_dates=["start", "end"])
    table.to_csv(tmp_path / "saved.csv", sep=";", date_format="%d.%m.%Y", index=False, encoding="utf-16")
    assert "broken" not in cascade.solve(written[0], schedule=tmp_path / "saved.csv").dims
    with pytest.raises(cascade.InputError, match="correct `unit` or `unit_name`"):
        cascade.solve(written[0], schedule=table.replace({"unit_name": {"G-4": "G-3"}}))
