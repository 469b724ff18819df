"""Pairs of a ganglion cell and its relay cell under binary noise, from a copy of scottiealexander/PairsDB.jl.

They were recorded in the Usrey laboratory, and published with Alexander and others (2022), eNeuro 9(4).
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ... import stimuli
from ...arrays import Array
from ...errors import RetinaError, require
from ...files.atomic import PathLike
from ...quantities import seconds

_SIDE, _CHECK_OFFSET = 16, 128


class Pair(NamedTuple):
    name: str
    film: stimuli.Stimulus
    retina: Array
    lgn: Array


def _film(sequence: Array, frame_duration: float) -> stimuli.Stimulus:
    frame, check = np.ogrid[: len(sequence), : _SIDE**2]
    frames = (sequence > sequence.mean())[(frame + _CHECK_OFFSET * check) % len(sequence)]
    return stimuli.load(frames.reshape(-1, _SIDE, _SIDE), seconds(frame_duration))


def _read(path: Path) -> Pair:
    if path.suffix == ".npz":
        with np.load(path) as file:
            film = _film(file["sequence"], float(file["frame_duration"]))
            return Pair(path.stem.removeprefix("pair_"), film, file["retina"], file["lgn"])
    with require("h5py", "sonata").File(path) as file:
        onsets, sequence, *trains = (
            np.ravel(file[key]) for key in ("stimulus", "parameters/msequence", "retina", "lgn")
        )
    onsets = onsets[: len(sequence)]
    film = _film(sequence, float(np.mean(np.diff(onsets))))
    retina, lgn = (train[(train >= onsets[0]) & (train < onsets[0] + film.length)] - onsets[0] for train in trains)
    return Pair(path.stem.split("_")[1], film, retina, lgn)


def read_pairs(source: PathLike) -> list[Pair]:
    """The first pass of each pair in a folder or a file: DATE_PAIR_msequence-NNN.mat, or pair_NNN.npz.

    Parameters
    ----------
    source
        A copy of PairsDB.jl, or one of its files.

    Returns
    -------
    list
        For each pair: its name, its film, and the ganglion and relay cells' spike times in seconds.

    Examples
    --------
    >>> rb.experiments.read_pairs(".")  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    retina_brian.errors.RetinaError: ...
    """
    source = Path(source)
    pairs: dict[str, Pair] = {}
    found = [source] if source.is_file() else sorted([*source.rglob("*_msequence-*.mat"), *source.glob("pair_*.npz")])
    for path in found:
        try:
            pair = _read(path)
        except RetinaError:
            raise
        except (OSError, KeyError, ValueError, IndexError) as error:
            raise RetinaError(f"{path} is not a recording under binary noise: {error}") from None
        pairs.setdefault(pair.name, pair)
    if not pairs:
        raise RetinaError(f"{source} has no recordings. Give a copy of github.com/scottiealexander/PairsDB.jl.")
    return [pairs[name] for name in sorted(pairs)]
