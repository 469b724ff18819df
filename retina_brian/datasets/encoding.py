"""A whole data set into spikes. See docs/datasets.md."""

import itertools
import json
import math
import numbers
from collections.abc import Iterable, Iterator, Sized
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

from ..analog.framing import image_shape
from ..circuits.blocks.delay import Delay
from ..config.retina import RetinaConfig
from ..errors import RetinaError
from ..files.atomic import PathLike
from ..model.assembly import graph_of
from ..mosaics.placing import place_cells
from ..preparing import choose_duration, choose_seed, choose_stimulus, load_config
from ..quantities import TIME, parse
from ..running.fingerprint import fingerprint
from ..running.workers import BRIAN, make_brian_importable, open_workers
from ..stimuli import Stimulus
from ..version import __version__
from .dataset import SPIKE, SpikeDataset
from .samples import labelled, listed
from .store import FORMAT, FileStore, MemoryStore, Row, Store

_STILL_DURATION = 0.1
_VALUES_AT_ONCE, _MOST_AT_ONCE = 400_000, 500  # cells or pixels, and samples
_LONGEST = 4000  # seconds; microseconds are kept in 32 bits
_kept: dict[Any, Any] = {}


class _Sample(NamedTuple):
    row: Row
    stimulus: Stimulus
    seed: int


class _Batch(NamedTuple):
    config: RetinaConfig
    seed: int
    seconds: float
    size: int
    samples: list[_Sample]


def _run(batch: _Batch, samples: list[_Sample]) -> list[Row]:
    make_brian_importable()
    from ..spiking.batch import BatchRetina

    shown = [sample.stimulus for sample in samples]
    key = repr(batch.config), batch.seed, batch.size, shown[0].shape
    retina = _kept.pop(key, None) or BatchRetina(batch.config, shown[:1] * batch.size, batch.seed)
    _kept.clear()
    rows = []
    for sample, (cells, times) in zip(
        samples, retina.run(shown, [each.seed for each in samples], batch.seconds), strict=True
    ):
        spikes = np.empty(len(cells), SPIKE)
        spikes["cell"], spikes["microsecond"] = cells, np.ceil(times * 1e6 - 1e-3)
        rows.append(sample.row._replace(spikes=spikes.tobytes()))
    _kept[key] = retina
    return rows


def _encode_batch(batch: _Batch) -> list[Row]:
    with BRIAN:
        try:
            return _run(batch, batch.samples)
        except RetinaError:
            for sample in batch.samples:  # alone, so that the error can name it
                try:
                    _run(batch._replace(size=1), [sample])
                except RetinaError as error:
                    raise RetinaError(f"Sample {sample.row.number}: {error}") from None
            raise


def _description(config: RetinaConfig, first: Stimulus, duration: Any, seed: int) -> dict[str, Any]:
    if not config.spiking_layers:
        raise RetinaError("The retina has no layer with a mosaic, so it gives no spikes.")
    if config.lgn or config.v1:
        raise RetinaError("encode() gives the retina's spikes. Set lgn and v1 to null, and feed them from generator().")
    endless = duration is None and not config.duration and first.length == math.inf
    if duration is None and first.length < math.inf:
        duration = f"{first.length!r} s"
    seconds = _STILL_DURATION if endless else choose_duration(config, first, duration)
    if seconds > _LONGEST:
        raise RetinaError(f"A sample of {seconds:g} s is over the limit of {_LONGEST} s. Use simulate().")
    shape = image_shape(config, graph_of(config), first)
    return {
        "format": FORMAT,
        "config": config.to_yaml(),
        "seed": seed,
        "duration": round(seconds, 9),
        "shape": list(shape),
        "pixels_per_degree": config.pixels_per_degree,
        "cells": {name: [x.tolist(), y.tolist()] for name, (x, y) in place_cells(config, shape, seed).items()},
        "samples": None,
    }


def _batch_size(config: RetinaConfig, about: dict[str, Any], asked: int | None, total: int | None) -> int:
    if asked is not None and (not isinstance(asked, numbers.Integral) or asked < 1):
        raise RetinaError(f"batch_size is {asked!r}, and must be a whole number from 1 up.")
    if any(isinstance(node, Delay) for node in graph_of(config).nodes.values()):
        return 1  # a batch shares one past, whose cuts would depend on the other samples
    values = max(math.prod(about["shape"]), sum(len(x) for x, _ in about["cells"].values()))
    size = asked or max(1, min(_VALUES_AT_ONCE // values, _MOST_AT_ONCE))
    return math.ceil(total / math.ceil(total / size)) if total else size


def _fill(store: Store, batches: Iterable[_Batch], workers: int | None, scheduler: Any, bar: Any) -> None:
    def keep(rows: Any) -> None:
        if isinstance(rows, Exception):
            raise rows
        store.write(rows)
        bar.update(len(rows))

    if workers == 1 and scheduler is None:
        try:
            for batch in batches:
                keep(_encode_batch(batch))
        finally:
            _kept.clear()
        return
    with open_workers(workers, scheduler) as pool:
        for _, rows in pool.run(_encode_batch, batches):
            keep(rows)


def encode(
    samples: Any,
    retina: Any = "encoder",
    *,
    labels: Any = None,
    duration: Any = None,
    seed: int = 0,
    out: PathLike | None = None,
    bin_width: Any = "10 ms",
    fit: bool = False,
    batch_size: int | None = None,
    workers: int | None = 1,
    scheduler: Any = None,
    progress: bool = False,
    **film_options: Any,
) -> SpikeDataset:
    """Show each sample to a retina at rest, and collect the spikes.

    Parameters
    ----------
    samples
        An array [sample, ...], a folder of class folders, or an iterable of pictures, films or (picture, label).
    retina
        A preset's name, a path, a dict or a configuration.
    labels
        One for each sample; by default the samples' own.
    duration
        Of each sample; by default the first film's length, or 100 ms for pictures.
    seed
        With a sample's contents, it decides that sample's noise.
    out
        A file to stream to. What it holds already is not done again.
    bin_width
        Of the tensors that indexing the data set gives.
    fit
        Resize a picture or film to the retina's field.
    batch_size
        Samples at a time; by default as many as make about 400,000 cells.
    workers
        How many local processes.
    scheduler
        A Dask scheduler's address or a client, in place of local processes.
    progress
        Show a progress bar.
    **film_options
        Go to `rb.stimuli.load`.

    Returns
    -------
    SpikeDataset
        With `counts` [sample, cell], `labels`, `binned()`, `events(n)` and `generator()`.

    Examples
    --------
    >>> pictures = np.random.default_rng(0).random((3, 8, 8))
    >>> rb.encode(pictures, labels=[0, 1, 0]).counts.shape
    (3, 128)
    """
    config, seed = load_config(retina), choose_seed(seed)
    parse(bin_width, TIME, "bin_width")
    items = listed(samples, labels, Path(out or "").resolve())
    pairs = ((choose_stimulus(config, each, fit), label) for each, label in labelled(items, labels, film_options))
    if (first := next(pairs, None)) is None:
        raise RetinaError("There are no samples.")
    about, total = _description(config, first[0], duration, seed), len(items) if isinstance(items, Sized) else None
    size = _batch_size(config, about, batch_size, total)
    store = MemoryStore() if out is None else FileStore(out, create=True)
    earlier = store.about() or about
    for key in (key for key in ("config", "seed", "duration", "shape") if earlier[key] != about[key]):
        raise RetinaError(f"{out} holds a data set with another {key}. Delete it, or choose another name.")
    store.describe(about)
    count, settings = 0, fingerprint(config, __version__)

    def prepared(stimulus: Stimulus, label: Any) -> _Sample:
        nonlocal count
        if stimulus.shape != first[0].shape:
            raise RetinaError(
                f"Sample {count} has the shape {stimulus.shape}, and the first {first[0].shape}. "
                "Give `resize` (--resize)."
            )
        if duration is None and not math.isclose(stimulus.length, first[0].length):
            raise RetinaError(f"Sample {count} does not last as long as the first. Give `duration` (--duration).")
        # Its noise follows from its contents, so it is the same wherever in a set it stands.
        own, text, count = fingerprint(stimulus, seed), json.dumps(label), count + 1
        return _Sample(Row(count - 1, own[:32] + settings[:16] + text, text, b""), stimulus, int(own[:15], 16))

    def batches(bar: Any) -> Iterator[_Batch]:
        waiting = itertools.starmap(prepared, itertools.chain([first], pairs))
        while some := list(itertools.islice(waiting, size)):
            done = dict(store.column("digest", some[0].row.number, count))
            needed = [sample for sample in some if done.get(sample.row.number) != sample.row.digest]
            bar.update(len(some) - len(needed))
            if needed:
                yield _Batch(config, seed, about["duration"], min(size, count), needed)

    with tqdm(total=total, unit="sample", disable=not progress, leave=False) as bar:
        _fill(store, batches(bar), workers, scheduler, bar)
    store.cut(count)
    store.describe(about | {"samples": count})
    return SpikeDataset(store, bin_width)
