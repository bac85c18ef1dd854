"""The desk's steps and variants on disk. Each change is written through before it is shown."""

import itertools
import sqlite3
from collections.abc import Callable, Mapping
from contextlib import closing
from pathlib import Path

from cascade.core.errors import OutputError
from cascade.desk.plans import Plan

_FILE = "desk.sqlite"
_MOST_STEPS = 2000
_PLAN_TABLES = ("steps", "variants", "forgotten")
_Statement = tuple[str, tuple[object, ...]]
_TABLES = """
    create table if not exists steps (number integer primary key autoincrement, plan text not null);
    create table if not exists variants (name text primary key, plan text not null, figures text not null);
    create table if not exists forgotten (name text not null, plan text not null, figures text not null);
    create table if not exists facts (name text primary key, value text not null);
"""


class Journal:
    """One desk holds it at a time. Its caller keeps threads apart."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / _FILE
        self._open()

    def copy_aside(self) -> Path:
        """Copy the journal to a new file beside it, and return that file."""
        names = (self.path.with_name(f"desk.kept-{number}.sqlite") for number in itertools.count(1))
        path = next(name for name in names if not name.exists())
        try:
            with closing(sqlite3.connect(path)) as copy:
                self._base.backup(copy)
        except sqlite3.Error as error:
            raise OutputError(f"{path} cannot be written: {error}") from None
        return path

    def start_afresh(self) -> Path:
        """Empty the journal, and return the file that keeps what it held."""
        path = self.copy_aside()
        self._write(*((f"delete from {table}", ()) for table in (*_PLAN_TABLES, "facts")))
        return path

    def rewrite(self, change: Callable[[Plan], Plan] | None, facts: Mapping[str, str]) -> None:
        """Change every stored plan and set these facts. Either all of that is written or nothing."""
        statements: list[_Statement] = [("replace into facts values (?, ?)", pair) for pair in facts.items()]
        for table in _PLAN_TABLES:
            for row, text in self._base.execute(f"select rowid, plan from {table}").fetchall() if change else ():
                assert change is not None
                changed = change(Plan.model_validate_json(text)).model_dump_json(exclude_defaults=True)
                statements.append((f"update {table} set plan = ? where rowid = ?", (changed, row)))
        self._write(*statements)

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

    def _write(self, *statements: _Statement) -> None:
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
        """The number of the step that is on the desk, or 0 before the first."""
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
        """Add a step. The steps that had been undone can then no longer be redone."""
        self._write(
            ("delete from steps where number > ? or number < ?", (self.step, self.step - _MOST_STEPS)),
            ("insert into steps (plan) values (?)", (plan.model_dump_json(exclude_defaults=True),)),
            ("replace into facts values ('step', (select max(number) from steps))", ()),
        )

    def variants(self) -> list[tuple[str, str]]:
        """Return the name of each variant, and its figures as JSON."""
        return self._base.execute("select name, figures from variants order by rowid").fetchall()

    def variant(self, name: str) -> Plan | None:
        text = self._one("select plan from variants where name = ?", name)
        return None if text is None else Plan.model_validate_json(text)

    def keep(self, name: str, plan: Plan, figures: str) -> None:
        statement = "insert into variants values (?, ?, ?) on conflict (name) do update set figures = excluded.figures"
        self._write((statement, (name, plan.model_dump_json(), figures)))

    def forget(self, name: str) -> None:
        """Put a variant aside, from where `restore` brings it back."""
        self._write(
            ("insert into forgotten select * from variants where name = ?", (name,)),
            ("delete from variants where name = ?", (name,)),
        )

    def forgotten(self) -> list[str]:
        return [name for (name,) in self._base.execute("select distinct name from forgotten order by rowid")]

    def restore(self, name: str, new_name: str) -> None:
        """Bring back the variant that was last forgotten under this name."""
        last = "(select max(rowid) from forgotten where name = ?)"
        self._write(
            (f"insert into variants select ?, plan, figures from forgotten where rowid = {last}", (new_name, name)),
            (f"delete from forgotten where rowid = {last}", (name,)),
        )
