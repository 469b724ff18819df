"""Macaque horizontal cells under pulses of light (Smith and others 2001), as COREM's fitting script lists them."""

import ast
import re
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import RetinaError
from ...files.atomic import PathLike
from ...files.text import read_text

PULSES, BACKGROUNDS = (10, 100, 160), (1, 10, 100)
_ONSET = 25  # ms on the script's clock


class PulseResponse(NamedTuple):
    seconds: Array
    millivolts: Array


def read_recordings(path: PathLike) -> dict[tuple[int, int], PulseResponse]:
    """By background in td and pulse in ms. The script is searched for its lists, and never executed."""
    try:
        found = re.findall(r"^([xy]\d)\s*=\s*(\[[-+\d\s.,e]*\])", read_text(path), re.MULTILINE)
        lists = {name: np.array(ast.literal_eval(text), float) for name, text in found}
        cases = [(background, pulse) for background in BACKGROUNDS[::-1] for pulse in PULSES]
        pairs = [np.array([lists["x1" if number else "x0"], lists[f"y{number}"]]) for number in range(len(cases))]
    except RetinaError:
        raise
    except (KeyError, ValueError, SyntaxError):
        raise RetinaError(f"{path} lacks the recordings. Give COREM's Python_scripts/python_mean_light.py.") from None
    return {
        case: PulseResponse((times - _ONSET) / 1000, values) for case, (times, values) in zip(cases, pairs, strict=True)
    }
