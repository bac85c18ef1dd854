"""The desk's steps and variants on disk. Each change is written through before it is shown."""

import itertools
import sqlite3
from pathlib import Path

from cascade.core.errors import OutputError
from cascade.desk.plans import Plan

_FILE = "desk.sqlite"
_MOST_STEPS = 2000
_TABLES = """
    create table if not exists steps (number integer primary key autoincrement, plan text not null);
    create table if not exists variants (name text primary key, plan text not null, figures text not null);
    create table if not exists facts (name text primary key, value text not null);
"""


class Journal:
    """One desk holds it at a time. Its caller keeps threads apart."""

    def __init__(self, folder: Path, jobs_digest: str) -> None:
        """Steps that were made for another job list are set aside, and `kept_as` says where."""
        self.path, self.kept_as = folder / _FILE, None
        self._open()
        if self.fact("jobs") not in (None, jobs_digest):
            self.close()
            names = (folder / f"desk.kept-{number}.sqlite" for number in itertools.count(1))
            self.kept_as = self.path.rename(next(name for name in names if not name.exists()))
            self._open()
        self.set_fact("jobs", jobs_digest)

    def _open(self) -> None:
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._base = sqlite3.connect(self.path, timeout=1, check_same_thread=False)
            self._base.executescript(f"pragma locking_mode = exclusive; begin exclusive; {_TABLES} commit;")
        except (OSError, sqlite3.Error) as error:
            why = "another desk has it open" if "locked" in str(error) else str(error)
            raise OutputError(f"{self.path} cannot be used: {why}. Choose another folder with --out.") from None

    def close(self) -> None:
        self._base.close()

    def _write(self, *statements: tuple[str, tuple[object, ...]]) -> None:
        try:
            with self._base:
                for statement in statements:
                    self._base.execute(*statement)
        except sqlite3.Error as error:
            raise OutputError(f"The change is not made, since {self.path} cannot be written: {error}") from None

    def _one(self, query: str, *values: object) -> str | None:
        row = self._base.execute(query, values).fetchone()
        return None if row is None or row[0] is None else str(row[0])

    def fact(self, name: str) -> str | None:
        return self._one("select value from facts where name = ?", name)

    def set_fact(self, name: str, value: str) -> None:
        self._write(("replace into facts values (?, ?)", (name, value)))

    @property
    def step(self) -> int:
        """0 before the first."""
        return int(self.fact("step") or 0)

    @property
    def plan(self) -> Plan:
        return self.plan_at(self.step)

    def plan_at(self, step: int) -> Plan:
        return Plan.model_validate_json(self._one("select plan from steps where number = ?", step) or "")

    def neighbour(self, *, later: bool) -> int | None:
        nearest, side = ("min", ">") if later else ("max", "<")
        query = f"select {nearest}(number) from steps where number {side} ?"
        found = self._one(query, self.step)
        return None if found is None else int(found)

    def add(self, plan: Plan) -> None:
        """What had been undone can no longer be redone."""
        self._write(
            ("delete from steps where number > ? or number < ?", (self.step, self.step - _MOST_STEPS)),
            ("insert into steps (plan) values (?)", (plan.model_dump_json(exclude_defaults=True),)),
            ("replace into facts values ('step', (select max(number) from steps))", ()),
        )

    def variants(self) -> list[tuple[str, str]]:
        """Each one's name, and its figures as JSON."""
        return self._base.execute("select name, figures from variants order by rowid").fetchall()

    def variant(self, name: str) -> Plan | None:
        text = self._one("select plan from variants where name = ?", name)
        return None if text is None else Plan.model_validate_json(text)

    def keep(self, name: str, plan: Plan, figures: str) -> None:
        self._write(("replace into variants values (?, ?, ?)", (name, plan.model_dump_json(), figures)))

    def forget(self, name: str) -> None:
        self._write(("delete from variants where name = ?", (name,)))
