"""The example inputs that ship with the package."""

from importlib.resources import files
from pathlib import Path

from wbrw_mpi.errors import InputError
from wbrw_mpi.reading.flaws import choose_from, shown


def copy_example(name: str, target: Path | None = None) -> Path:
    """Write an example to ``target``, by default NAME.yaml here, and return the path. Never overwrite."""
    shipped = files("wbrw_mpi.inputs").iterdir()
    examples = {file.name.removesuffix(".yaml"): file for file in shipped if file.name.endswith(".yaml")}
    stem = name.lower().removesuffix(".yaml")
    if stem not in examples:
        raise InputError(f"there is no example {shown(name)}", remedy=choose_from(stem, sorted(examples)))
    if target is None or target.is_dir():
        target = Path(target or "", examples[stem].name)
    try:
        with target.open("xb") as file:
            file.write(examples[stem].read_bytes())
    except FileExistsError:
        raise InputError("exists already", remedy="Name another file with -o.", file=target) from None
    except OSError as error:
        remedy = "Name a file in a folder that you can write to, with -o."
        raise InputError(f"cannot be written: {error.strerror}", remedy=remedy, file=target) from None
    return target
