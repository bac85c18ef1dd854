"""Put a set of files into a folder whole or not at all, and never lose a file that is not ours.

New files, and copies of the earlier ones, are first written in full to a work folder. A journal then marks the
swap, which takes only renames, so every file is whole at every moment. Any failure undoes the swap. If the
process is killed in that instant, the next use of the folder finds the journal and undoes it. All of this happens
under a lock, which the system frees when its process dies.
"""

import errno
import hashlib
import itertools
import json
import os
import shutil
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock

from cascade.core.errors import InputError, OutputError
from cascade.inputs.findings import listing

_MANIFEST = ".cascade-files.json"  # the files that we wrote, with their digests
_WORK = ".cascade-writing"
_LOCK = ".cascade-lock"
_LASTING = "lasting "
_PATIENCE_S = 300


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _write_through(path: Path, data: bytes) -> None:
    with path.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())


def _ours(folder: Path, mark: str = "") -> set[str]:
    """Return the files with this mark that are still as we wrote them."""
    try:
        digests = dict(json.loads((folder / _MANIFEST).read_bytes()))
    except (FileNotFoundError, ValueError, TypeError):
        return set()
    present = [path for path in folder.iterdir() if path.name in digests and path.is_file() and not path.is_symlink()]
    return {path.name for path in present if mark + _digest(path.read_bytes()) == digests[path.name]}


@contextmanager
def held(folder: Path) -> Iterator[None]:
    """Hold the folder, so that other writers wait. The same thread may hold it again."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with filelock.FileLock(folder.resolve() / _LOCK, timeout=_PATIENCE_S, is_singleton=True):
            yield
    except filelock.Timeout:
        raise OutputError(f"{folder}: another command has been writing there for {_PATIENCE_S} s") from None
    except OutputError:
        raise
    except OSError as error:
        name = Path(error.filename).name if error.filename else "a file"
        problem = f"cannot write {name}: {error.strerror}."
        if error.errno == errno.EROFS or (isinstance(error, PermissionError) and not _takes_files(folder)):
            problem = "you have no permission to write in this folder. Choose another folder."
        elif isinstance(error, PermissionError):
            problem = f"cannot write {name}: {error.strerror}; is it open in another program?"
        raise OutputError(f"{folder}: {problem} Any earlier result is unchanged.") from None


def _takes_files(folder: Path) -> bool:
    """Try it out, because `os.access` does not see the permissions of Windows."""
    trial = folder / f".cascade-trial-{os.getpid()}"
    try:
        trial.mkdir()
        trial.rmdir()
    except OSError:
        return False
    return True


def recover(folder: Path) -> None:
    """Prepare a folder for reading. Wait for a swap of files that is under way, or undo one whose process has died."""
    if (folder / _WORK / "journal").is_file():
        with suppress(OutputError), held(folder):  # where we may not write, result.nc is whole all the same
            _undo_and_clear(folder)


def _undo_and_clear(folder: Path) -> None:
    work = folder / _WORK
    if (work / "journal").is_file():
        for name in reversed(json.loads((work / "journal").read_bytes())):
            target, new, old = folder / Path(name).name, work / "new" / Path(name).name, work / "old" / Path(name).name
            if new.exists() or (target.exists() and (work / "stale" / new.name).exists()):
                continue  # the swap did not get this far
            if old.exists():
                old.replace(target)
            elif (work / "added" / new.name).exists():
                target.unlink(missing_ok=True)
        (work / "journal").unlink()
    shutil.rmtree(work, ignore_errors=True)


def publish(folder: Path, files: Mapping[str, bytes], lasting: Collection[str] = ()) -> list[str]:
    """Write all the files into the folder, or none.

    A user's file that is in the way is kept under another name. Return a notice for each such file.

    The files named in `lasting` are not cleared away by a later result.
    """
    with held(folder):
        _undo_and_clear(folder)
        try:
            return _swap(folder, folder / _WORK, files, lasting)
        finally:
            _undo_and_clear(folder)


def _swap(folder: Path, work: Path, files: Mapping[str, bytes], lasting: Collection[str]) -> list[str]:
    ours = _ours(folder) | (_ours(folder, _LASTING) & set(lasting))
    digests = {name: (_LASTING if name in lasting else "") + _digest(data) for name, data in files.items()}
    manifest = json.dumps(digests, indent=1).encode()
    new, notices = {**files, _MANIFEST: manifest}, []
    for name in files:
        if name not in ours and (folder / name).exists() and (data := (folder / name).read_bytes()) != files[name]:
            names = (f"{Path(name).stem}.kept-{number}{Path(name).suffix}" for number in itertools.count(1))
            kept = next(other for other in names if not os.path.lexists(folder / other))
            new[kept] = data
            notices.append(f"{folder / name} had been changed since cascade wrote it, so it is kept as {kept}")
    for part in ("new", "old", "added", "stale"):
        (work / part).mkdir(parents=True)
    for name, data in new.items():
        _write_through(work / "new" / name, data)
    # result.nc goes last: all else can be drawn again from it.
    order = sorted(ours | set(new), key=lambda name: (name == "result.nc", name))
    for name in order:
        if (folder / name).exists():
            _write_through(work / "old" / name, (folder / name).read_bytes())
        if name not in new or not (folder / name).exists():
            (work / ("added" if name in new else "stale") / name).touch()
    _write_through(work / "plan", json.dumps(order).encode())
    (work / "plan").replace(work / "journal")
    for name in order:
        if name in new:
            (work / "new" / name).replace(folder / name)
        else:
            (folder / name).unlink()
    (work / "journal").unlink()
    return notices


def write_new_files(folder: Path, files: Mapping[str, bytes]) -> list[Path]:
    """Write files that belong to the user from the start. Nothing is overwritten, and a failure leaves none of them."""
    paths, written = {folder / name: data for name, data in files.items()}, []
    try:
        if taken := [path.name for path, data in paths.items() if path.exists() and path.read_bytes() != data]:
            raise InputError(f"{folder}: already has its own {listing(taken)}; choose another folder")
        folder.mkdir(parents=True, exist_ok=True)
        for path in [path for path in paths if not path.exists()]:
            with path.open("xb") as file:
                written.append(path)
                file.write(paths[path])
    except OSError as error:
        for path in filter(Path.exists, written):
            path.unlink()
        raise OutputError(f"{folder}: cannot be written: {error.strerror}") from None
    return list(paths)
