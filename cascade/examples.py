"""The bundled examples."""

from pathlib import Path

from cascade.core.errors import InputError
from cascade.inputs.findings import suggestion
from cascade.outputs.files.folder import write_new_files
from cascade.public_types import PathLike


def _bundled(name: str) -> Path:
    """`cases` and `stations` lie inside an installed package, and beside it in a checkout."""
    package = Path(__file__).parent
    return package / "bundled" / name if (package / "bundled").is_dir() else package.parent / name


def example_names() -> list[str]:
    return sorted(folder.name for folder in _bundled("cases").iterdir() if any(folder.glob("*.toml")))


def copy_example(name: str, folder: PathLike) -> list[Path]:
    """Copy a bundled example, to run or edit.

    Args:
        name: Such as "yalong"; `cascade init --help` has them all.
        folder: It is made if need be. Nothing in it is overwritten.

    Returns:
        The example's files there.

    Raises:
        InputError: For an unknown name, or a folder with other files of those names.
        OutputError: Where the folder cannot be written.
    """
    if name not in example_names():
        raise InputError(f'unknown example "{name}"; {suggestion(name, example_names())}')
    files = {path.name: path.read_bytes() for path in sorted((_bundled("cases") / name).iterdir()) if path.is_file()}
    if (stations := _bundled("stations") / f"{name}.toml").is_file():
        files = {
            file: data.replace(f"../../stations/{name}.toml".encode(), b"stations.toml") for file, data in files.items()
        }
        files["stations.toml"] = stations.read_bytes()
    return write_new_files(Path(folder), files)
