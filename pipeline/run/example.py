"""Copies the example project."""

import shutil
from pathlib import Path

from pipeline.common.errors import InputError


def copy_example(folder: Path) -> Path:
    """Puts the example into the folder, and returns its configuration. Overwrites nothing."""
    origin = Path(__file__).parents[1] / "example_project"
    if not origin.exists():
        origin = Path(__file__).parents[2] / "data"
    names = ["knockon.toml", *(f"logs/{log.name}" for log in sorted(origin.glob("logs/*.csv")))]
    try:
        for name in names:
            target = folder / name
            if target.exists() and target.read_bytes() != (origin / name).read_bytes():
                raise InputError(
                    f"{target} differs from the example's, and would be lost. Name another "
                    f"folder, or run this one as it is: knockon run {folder / 'knockon.toml'}"
                )
        (folder / "logs").mkdir(parents=True, exist_ok=True)
        for name in names:
            shutil.copyfile(origin / name, folder / name)
    except (NotADirectoryError, IsADirectoryError, FileExistsError, PermissionError) as error:
        raise InputError(
            f"Cannot copy the example to {folder}: {error.strerror}. Name another folder."
        ) from None
    return folder / "knockon.toml"
