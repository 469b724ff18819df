"""A folder of class folders as samples, with the classes that torchvision's ImageFolder gives it."""

import itertools
from pathlib import Path
from typing import NamedTuple

from ..config.loading import YAML_SUFFIXES
from ..errors import RetinaError, notice, some_of
from ..stimuli.readers.folders import entries_of, files_under
from ..stimuli.readers.formats import PICTURES_IN_FOLDERS, SUFFIXES

_SAMPLE_SUFFIXES = {*SUFFIXES, *YAML_SUFFIXES} - {".mat", ".h5", ".hdf5", ".hdf"}  # these four may hold anything
_SPLITS = {"train", "training", "val", "valid", "validation", "test", "testing", "dev", "eval"}


class FolderOfSamples(NamedTuple):
    paths: list[Path]
    """Each sample's file, or the folder of its frames."""
    labels: list[str | None]
    classes: list[str] | None


def _in_class_order(names: list[str]) -> list[str]:
    return sorted(sorted(names), key=int) if all(name.isdecimal() for name in names) else sorted(names)


def _as_clips(files: list[Path], folder: Path) -> list[Path]:
    """Each folder of pictures inside a class folder becomes one sample."""
    clips: list[Path] = []
    for parent, inside in itertools.groupby(files, lambda path: path.parent):
        paths = list(inside)
        is_clip = len(parent.relative_to(folder).parts) > 1 and all(
            p.suffix.lower() in PICTURES_IN_FOLDERS for p in paths
        )
        clips += [parent] if is_clip else paths
    return clips


def read_folder(folder: Path, out: Path | None, is_timed: bool, own_labels: bool) -> FolderOfSamples:
    """Find the samples in a folder, and label each by the class folder that holds it.

    `is_timed` says that the user has given the timing of frames, so a folder of pictures may be one film. `own_labels`
    says that the user gives the labels, so the subfolders are not taken for classes.
    """
    paths = files_under(folder, out, lambda path: path.suffix.lower() in _SAMPLE_SUFFIXES)
    parts = [path.relative_to(folder).parts for path in paths]
    tops = [each[0] if len(each) > 1 else None for each in parts]
    if any(tops) and not all(tops) and not own_labels:
        raise RetinaError(f"{paths[tops.index(None)]} is in no class folder, and the other files are. Move it.")
    nested = next((path.parent for path, each in zip(paths, parts, strict=True) if len(each) > 2), None)
    if nested and not own_labels and {str(top).lower() for top in tops} <= _SPLITS:
        raise RetinaError(
            f"The folders of {folder} ({some_of(sorted(set(map(str, tops))))}) look like the splits of a data set, and "
            f"not like its classes. Encode each by itself, as in {folder / str(tops[0])}. If they are classes, give "
            "`labels`."
        )
    if nested and is_timed and (clips := _as_clips(paths, folder)) != paths:
        notice(f"The frames have a timing, so each folder of pictures such as {nested} is one film.")
        paths = clips
    elif nested and not own_labels:
        notice(
            f"Each file in {nested} and the like is a sample of the class folder above it. If such a folder holds the "
            "frames of one film, give `frame_rate`."
        )
    if not all(tops) or own_labels:
        return FolderOfSamples(paths, [None] * len(paths), None)
    classes = _in_class_order([path.name for path in entries_of(folder) if path.is_dir()])
    with_samples = set(tops)
    if empty := [name for name in classes if name not in with_samples]:
        notice(f"These class folders of {folder} hold no samples, but keep their numbers: {some_of(empty)}.")
    return FolderOfSamples(paths, [path.relative_to(folder).parts[0] for path in paths], classes)
