"""`encode`."""

import argparse
from typing import Any

import numpy as np

from ..errors import RetinaError
from ..files.text import read_text
from .batches import add_worker_options
from .options import add_input_options, add_retina_options, chosen_retina, film_options, with_eye_movements


def add_commands(commands: Any) -> None:
    encode = commands.add_parser("encode", help="turn a data set of pictures into one file of spikes")
    encode.add_argument("samples", metavar="INPUT", help="a folder of class folders, or a .npy array of pictures")
    encode.add_argument("--out", required=True, metavar="FILE", help="an interrupted run resumes from it")
    encode.add_argument("--labels", metavar="FILE", help="a .npy array, or text with one label a line")
    add_retina_options(encode, default="encoder")
    encode.add_argument("--duration", help="of each sample; default: a film's length, or 100ms for a picture")
    encode.add_argument("--seed", type=int, default=0)
    encode.add_argument("--trials", type=int, default=1, help="how often each sample is shown")
    encode.add_argument("--batch-size", type=int)
    add_worker_options(encode)
    add_input_options(encode)
    encode.set_defaults(command=_encode)


def _labels(path: str) -> Any:
    if path.lower().endswith(".npy"):
        try:
            return np.load(path)
        except (OSError, ValueError) as error:
            raise RetinaError(f"Cannot read {path}: {error}") from None
    words = [line.strip() for line in read_text(path).split("\n") if line.strip()]
    return [int(word) for word in words] if all(word.removeprefix("-").isdecimal() for word in words) else words


def _encode(options: argparse.Namespace) -> None:
    from ..datasets.encoding import encode

    passed = ("duration", "seed", "trials", "out", "fit", "batch_size", "workers", "scheduler")
    dataset = encode(
        options.samples,
        with_eye_movements(chosen_retina(options), options),
        labels=_labels(options.labels) if options.labels else None,
        progress=not options.quiet,
        **{name: getattr(options, name) for name in passed},
        **film_options(options),
    )
    print(f"{repr(dataset)[1:-1]}. Saved {options.out}")
