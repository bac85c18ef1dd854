"""The bundled examples."""

from pathlib import Path

from cascade.core.arguments import public
from cascade.core.errors import InputError
from cascade.inputs.findings import suggestion
from cascade.outputs.files.folder import write_new_files
from cascade.public_types import PathLike


def _bundled(name: str) -> Path:
    """Return the folder `cases` or `stations`.

    It lies inside an installed package, and beside the package in a checkout.
    """
    package = Path(__file__).parent
    return package / "bundled" / name if (package / "bundled").is_dir() else package.parent / name


def example_names() -> list[str]:
    return sorted(folder.name for folder in _bundled("cases").iterdir() if any(folder.glob("*.toml")))


@public
def copy_example(name: str, folder: PathLike) -> list[Path]:
    """Copy a bundled example into a folder, to run or to edit.

    Args:
        name: Such as "yalong". `cascade init --help` lists all examples.
        folder: It is made if it does not exist. Nothing in it is overwritten.

    Returns:
        The paths of the example's files.

    Raises:
        InputError: If the name is unknown, or the folder has other files of the same names.
        OutputError: If the folder cannot be written.

    Example:
        >>> "basic.toml" in [path.name for path in cascade.copy_example("yalong", "yalong")]
        True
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
