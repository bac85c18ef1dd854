"""The scripts that set up an environment."""

import os
import sys
import venv

import environment
import pytest


@pytest.mark.slow
def test_a_half_made_environment_is_made_anew_with_a_linked_python(tmp_path):
    venv.create(tmp_path / "env")  # as if it had been stopped before pip was there
    environment.create(tmp_path / "env")
    environment.run("pip", "--version", folder=tmp_path / "env")
    assert environment.python_in(tmp_path / "env").is_symlink() or os.name == "nt"


def test_a_failure_leaves_no_environment(tmp_path, monkeypatch):
    def fail(folder, **_):
        (folder / "bin").mkdir(parents=True)
        raise OSError("no ensurepip")

    monkeypatch.setattr(venv, "create", fail)
    with pytest.raises(SystemExit, match="no ensurepip"):
        environment.create(tmp_path / "env")
    assert not (tmp_path / "env").exists()


def test_a_folder_of_the_users_is_not_cleared(tmp_path):
    (tmp_path / "notes.txt").touch()
    with pytest.raises(SystemExit, match="not a Python environment"):
        environment.create(tmp_path)
    assert (tmp_path / "notes.txt").exists()


@pytest.mark.parametrize(("is_kept", "option"), [(True, "--no-compile"), (False, "--compile")])
def test_libraries_are_compiled_at_once_where_python_keeps_no_bytecode(tmp_path, monkeypatch, is_kept, option):
    asked = []
    monkeypatch.setattr(sys, "dont_write_bytecode", not is_kept)
    monkeypatch.setattr(environment, "create", lambda folder: None)
    monkeypatch.setattr(environment, "run", lambda *words, folder: asked.extend(words))
    environment.prepare(folder=tmp_path)
    assert [word for word in asked if word.endswith("compile")] == [option]


def test_the_lowest_versions_are_above_those_known_to_fail():
    lowest = dict(line.split("==") for line in environment.lowest_versions())
    for name, failing in {"numba": (0, 61), "pydantic": (2, 9), "typer": (0, 15)}.items():
        assert tuple(map(int, lowest[name].split(".")[:2])) > failing
