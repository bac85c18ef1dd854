"""The bundled examples."""

import os
from pathlib import Path

from cascade.errors import InputError, OutputError
from cascade.inputs.findings import listing, suggestion


def _bundled(name: str) -> Path:
    """`cases` and `stations` lie inside an installed package, and beside it in a checkout."""
    package = Path(__file__).parent
    return package / "bundled" / name if (package / "bundled").is_dir() else package.parent / name


def example_names() -> list[str]:
    return sorted(folder.name for folder in _bundled("cases").iterdir() if any(folder.glob("*.toml")))


def copy_example(name: str, folder: str | os.PathLike[str]) -> list[Path]:
    """Copy a bundled example into a folder, to run or edit, and return its files. Nothing is overwritten."""
    if name not in example_names():
        raise InputError(f'unknown example "{name}"; {suggestion(name, example_names())}')
    files = {path.name: path.read_bytes() for path in sorted((_bundled("cases") / name).iterdir()) if path.is_file()}
    if (stations := _bundled("stations") / f"{name}.toml").is_file():
        files = {
            file: data.replace(f"../../stations/{name}.toml".encode(), b"stations.toml") for file, data in files.items()
        }
        files["stations.toml"] = stations.read_bytes()
    paths = {Path(folder, file): data for file, data in files.items()}
    try:
        if taken := [path.name for path, data in paths.items() if path.exists() and path.read_bytes() != data]:
            raise InputError(f"{folder}: already has its own {listing(taken)}; choose another folder")
        Path(folder).mkdir(parents=True, exist_ok=True)
        for path, data in paths.items():
            path.write_bytes(data)
    except OSError as error:
        raise OutputError(f"{folder}: cannot be written: {error.strerror}") from None
    return list(paths)
