"""Limits of size, lack of memory, and other rare events that must each get a true sentence."""

import errno
from datetime import date
from pathlib import Path

import numpy as np
import pytest
import vobject
from builders import plant, problems_of, reservoir, river, river_file, words_of
from scipy import sparse
from test_command import command  # noqa: F401
from test_fleet import small_fleet

import cascade
from cascade.core import highs
from cascade.outputs.files import folder


def test_a_level_that_may_be_missed_is_approached_and_reported(tmp_path):
    """The inflow of 150 m³/s raises the lake by 1.5 m a day, so the plan reaches 108 m on the fourth day."""
    limit = {"station": "A", "reason": "boats", "from": "2023-01-01", "to": "2023-01-06", "min_level_m": 108}
    keys = {"stations": [reservoir(start_level_m=102, end_level_m=105)], "flows": {"A": [150] * 10}}
    result = cascade.solve(river(tmp_path, limit=[limit | {"may_be_missed": True}], **keys))
    assert result["level"].values[0, :5] == pytest.approx([102, 103.5, 105, 106.5, 108], abs=1e-3)
    assert result["level"].values[0, 4:7].min() > 107.999 and "boats" in words_of(result)
    with pytest.raises(cascade.NoPlanError):
        cascade.solve(river(tmp_path, limit=[limit], **keys))


def test_too_many_values_are_refused_before_any_is_made(tmp_path):
    case = river(tmp_path, [plant(name) for name in "ABC"], dict.fromkeys("ABC", [10] * 1000))
    with pytest.raises(cascade.InputError, match="Solve at most 8,333 scenarios at a time"):
        cascade.solve_years(case, scales=np.linspace(1, 2, 9000).tolist())


def test_a_lack_of_memory_gets_a_sentence(tmp_path, command, monkeypatch):  # noqa: F811
    monkeypatch.setattr(cascade, "solve", lambda *_, **__: np.empty(2**58), raising=False)
    code, text = command("run", river_file(tmp_path, [plant()], {"A": [100]}), "--out", tmp_path / "out")
    assert code == 1 and "ran out of memory" in text and "Traceback" not in text


@pytest.mark.parametrize("least", [0, 3])
def test_an_unbounded_program_is_not_called_infeasible(least):
    """The first unknown can grow for ever. The second is at most 1, so it cannot reach 3."""
    program = highs.LinearProgram(
        costs=np.array([-1.0, 0]),
        lower=np.zeros(2),
        upper=np.array([np.inf, 1]),
        matrix=sparse.csr_array([[0.0, 1]]),
        least=np.array([float(least)]),
        most=np.array([np.inf]),
    )
    if least:
        assert highs.solve(program).infeasible
    else:
        with pytest.raises(RuntimeError, match=r"[Uu]nbounded"):
            highs.solve(program)


def test_a_read_only_folder_is_called_that(tmp_path, monkeypatch):
    def refuse(path, *_, **__):
        if path != tmp_path:
            raise PermissionError(errno.EACCES, "Permission denied", str(path))

    monkeypatch.setattr(Path, "mkdir", refuse)
    with pytest.raises(cascade.OutputError, match="no permission to write in this folder"):
        folder.publish(tmp_path, {"a.csv": b"1"})


def test_names_that_differ_only_in_an_accent(tmp_path):
    path = river_file(tmp_path, [plant("Irapé"), plant("Irape")], {"Irape": [1]})
    assert 'is too like "Irapé". Tables are matched to stations without regard to accents' in problems_of(path)


def test_an_unfinished_fleet_search_says_so_first_and_gives_no_advice(tmp_path):
    words = words_of(cascade.solve(cascade.load_case(small_fleet(tmp_path, crews=1, time_limit_s=1e-9))))
    assert words.split("\n\n")[-1].startswith("The search ran out of time") and "would save" not in words


def test_a_moved_job_reaches_a_calendar_as_an_update(tmp_path, monkeypatch):
    monkeypatch.setattr("cascade.outputs.writing.render", lambda *_: b"")

    def events(start, second_start):
        jobs = [["station", "unit", "days", "start"], ["A", 1, 2, "2024-01-05"], ["A", 2, 2, second_start]]
        case = river(tmp_path, [plant()], {"A": [60] * 30}, start, maintenance={"jobs": jobs, "priced_units": 0})
        cascade.write_result(cascade.solve(case), tmp_path / "out")
        found = vobject.readOne((tmp_path / "out/schedule.ics").read_text(encoding="utf-8")).vevent_list
        return {own.uid.value: (own.dtstart.value, int(own.sequence.value)) for own in found}

    before, after = events("2023-12-20", "2024-01-09"), events("2024-01-01", "2024-01-12")
    kept, moved = before
    assert after[kept] == before[kept] and after[moved][0] == date(2024, 1, 12) and after[moved][1] > before[moved][1]


def test_a_schedule_without_dates_has_no_calendar(tmp_path, monkeypatch):
    monkeypatch.setattr("cascade.outputs.writing.render", lambda *_: b"")
    jobs = [["station", "unit", "days", "deferral_cost"], ["A", 1, 2, 1]]
    case = river(tmp_path, [plant()], {"A": [300] * 5}, maintenance={"jobs": jobs, "objective": "energy"})
    cascade.write_result(cascade.solve(case), tmp_path / "out")
    assert (tmp_path / "out/schedule.csv").exists() and not (tmp_path / "out/schedule.ics").exists()
