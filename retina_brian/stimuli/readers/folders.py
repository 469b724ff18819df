"""All the files below a folder, with none passed over in silence."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path

from ...errors import RetinaError, notice, some_of
from .pictures import SYSTEM_FILES, natural_order


def entries_of(folder: Path) -> list[Path]:
    """The files and folders in a folder, without the hidden ones and those that an operating system adds."""
    try:
        names = os.listdir(folder)
    except OSError as error:
        raise RetinaError(f"Cannot read {folder}: {error.strerror}.") from error
    return [folder / name for name in names if name[0] != "." and name.lower() not in (*SYSTEM_FILES, "__macosx")]


def _walk(folder: Path, skipped: Path | None, above: tuple[Path, ...]) -> Iterator[Path]:
    """Links are followed. One that leads nowhere is given as a file, so that reading it reports it."""
    if (real := folder.resolve()) in above:
        raise RetinaError(f"{folder} is a link to a folder that holds it. Remove the link.")
    for path in entries_of(folder):
        if not path.is_dir():
            yield path
        elif path.resolve() != skipped:
            yield from _walk(path, skipped, (*above, real))


def files_under(folder: Path, out: Path | None, is_wanted: Callable[[Path], bool]) -> list[Path]:
    """The wanted files in natural order. The others are named, except for the caller's own output, `out`."""
    found = sorted(_walk(folder, out, ()), key=lambda path: (path.parent, natural_order(path), path.name))
    files = [path for path in found if is_wanted(path)]
    if not files:
        raise RetinaError(f"The folder {folder} holds no pictures or films.")
    if broken := [path for path in found if not is_wanted(path) and not path.exists()]:
        raise RetinaError(f"{broken[0]} is a link that leads nowhere. Mend it or remove it.")
    if out != folder.resolve() and (
        others := [each for each in found if not is_wanted(each) and each.resolve() != out]
    ):
        names = some_of(path.relative_to(folder).as_posix() for path in others)
        notice(f"Left out of {folder}, not being pictures or films: {names}.")
    return files
