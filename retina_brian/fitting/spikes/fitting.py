"""Fitting one ganglion cell, from a stimulus and its spike times to a scored configuration."""

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from tqdm import tqdm

from ... import stimuli
from ...analog.framing import image_shape
from ...analysis import scoring
from ...arrays import Array, pixels_at
from ...config.retina import RetinaConfig
from ...errors import RetinaError, notice
from ...files.atomic import PathLike, make_folder
from ...model.lowering import lower
from ...preparing import choose_seed, load_config
from ...quantities import TIME, parse
from ...running.fingerprint import fingerprint
from ...stimuli.view import View
from ..checkpoint import Checkpoint
from ..parameters import Parameter
from ..trains import read_trains
from .baseline import Baseline
from .drive import Drive, Stretches
from .outcome import SpikeFit
from .prediction import predicted_trains
from .projection import ProjectedStimulus
from .search import Search
from .starting import DEFAULT_MODEL, Guess, free_keys, guess_cell, one_cell

_TRIALS = 200
_LEAST_SPIKES = 100
_WINDOW_SIGMAS = 7


def _duration(stimulus: stimuli.Stimulus, trains: Sequence[Array], duration: Any) -> float:
    last = max((float(train[-1]) for train in trains if len(train)), default=0.0)
    if duration is None:
        return stimulus.length if stimulus.length < math.inf else last
    seconds = float(parse(duration, TIME, "duration"))
    if seconds > stimulus.length + 1e-9:
        raise RetinaError(f"duration is {seconds:g} s, but the stimulus ends at {stimulus.length:g} s.")
    return seconds


def _within(trains: Sequence[Array], duration: float, split: float, cut_on_purpose: bool) -> list[Array]:
    kept = [train[(train >= 0) & (train < duration)] for train in trains]
    given, spikes = sum(map(len, trains)), np.concatenate(kept)
    if len(spikes) < given / 2 and not cut_on_purpose:
        raise RetinaError(
            f"Most spikes lie outside the stimulus, which lasts {duration:g} s. Give them in seconds from its start, "
            "and check its frame_duration."
        )
    if len(spikes) < given and not cut_on_purpose:
        notice(f"{given - len(spikes):,} spikes lie outside the stimulus, and are left out.")
    fitted = np.count_nonzero(spikes < split)
    if fitted < _LEAST_SPIKES or fitted == len(spikes) or max(np.count_nonzero(each < split) for each in kept) < 2:
        raise RetinaError(
            f"There are {fitted} spikes before {split:g} s and {len(spikes) - fitted} after. A fit needs "
            f"{_LEAST_SPIKES} before, and some after to be scored on. If the recording ended early, give its duration."
        )
    return kept


def _find_cell(
    stimulus: stimuli.Stimulus, config: RetinaConfig, spikes: Array, duration: float, split: float, seed: int
) -> tuple[ProjectedStimulus, Guess]:
    shape = (1, 1) if stimulus.uniform else image_shape(lower(config), stimulus)
    view = View(
        shape,
        config.pixels_per_degree,
        0.5,
        seed=seed,
        full_scale=config.full_scale,
        expects_unit_range=False,
        pixel_values=config.pixel_values,
    )
    light = np.mean(stimulus.frame(view, 0.0)) if config.background == "auto" else config.background
    view = dataclasses.replace(view, background=float(light))
    projected = ProjectedStimulus(stimulus, config, view, duration)
    guess = guess_cell(projected, spikes, split)
    while 1 < projected.block > guess.sigma * view.pixels_per_degree / 1.5:  # look closer
        reach = _WINDOW_SIGMAS * guess.sigma * view.pixels_per_degree
        centre = np.array(pixels_at(guess.x, guess.y, shape, view.pixels_per_degree))
        first, last = (np.clip(np.rint(centre + side * reach), 0, np.array(shape) - 1).astype(int) for side in (-1, 1))
        coarser, projected = (
            projected.block,
            ProjectedStimulus(stimulus, config, view, duration, np.array([first, last - first + 1])),
        )
        guess = guess_cell(projected, spikes, split)
        if projected.block >= coarser:
            break
    return projected, guess


def _stages(search: Search, parameters: Sequence[Parameter]) -> list[Callable[[Array], Array]]:
    index = {parameter.key: number for number, parameter in enumerate(parameters)}

    def rough(shares: Array) -> Array:
        search.calibrate(shares)
        return search.follow_drift(search.shape(shares, 5))

    def time_the_wide_field(shares: Array) -> Array:
        """Scan the wide-field time constant first, because the likelihood has several local maxima."""
        gain, tau = (index.get(f"layers.*.wide_field.{key}") for key in ("gain", "tau"))
        if gain is not None and tau is not None:
            points = np.tile(shares, (6, 1))
            points[:, tau], points[:, gain] = np.linspace(0.15, 0.85, 6), parameters[gain].share(0)
            shares = search.most_promising(points, gain)
        search.calibrate(shares, steps=3)
        return search.follow_drift(search.shape(search.follow_drift(shares), 6))

    return [rough, time_the_wide_field, *[lambda shares: search.refine(shares, 3)] * 2]


def fit_spikes(
    stimulus: Any,
    spike_times: Any,
    *,
    retina: Any = None,
    layer: str | None = None,
    parameters: Mapping[str, Any] | Sequence[str] | None = None,
    changes: Mapping[str, Any] | None = None,
    unit: int | None = None,
    duration: Any = None,
    held_out: float = 0.2,
    seed: int = 0,
    out: PathLike | None = None,
    progress: bool = False,
) -> SpikeFit:
    """Fit one ganglion cell to its spikes under a stimulus, and score it on the last `held_out` of the time.

    Parameters
    ----------
    stimulus
        What the cell saw: a stimulus, a path or an array.
    spike_times
        Seconds from the stimulus's start, or a list of trials: arrays, quantities, or a text, CSV, Neo or NWB file.
    retina, layer
        The starting model; by default one made for fitting.
    parameters
        The free keys, each with (low, high), or None for its usual range. By default there are 25.
    changes
        Settings of the starting model, such as {"pixels_per_degree": 3}.
    unit
        Which cell, where the spikes are of several.
    duration
        Of the recording; by default the stimulus's.
    held_out
        The last share of the time, which is scored and not fitted.
    seed
        Of the search and the scoring trials.
    out
        A folder for the model, the scores and a figure. An interrupted fit resumes from it.
    progress
        Show a progress bar.

    Returns
    -------
    SpikeFit
        With the fitted `config` and `parameters`, scores beside an LNP model's, and `plot()`.

    Examples
    --------
    >>> flicker = rb.stimuli.FullFieldNoise(contrast=0.3, duration="6 s")
    >>> cell = rb.load_config("cat_x", {"layers.x_off": None, "layers.x_on.mosaic": [[0, 0]]})
    >>> times = rb.simulate(cell, flicker, seed=1)["x_on"].t
    >>> fit = rb.fit_spikes(flicker, times, retina=cell, parameters={"opl.center_tau": ("3 ms", "30 ms")})
    >>> round(fit.config.opl.center_tau, 2)
    0.01
    """
    if not 0 < held_out < 1:
        raise RetinaError(f"held_out is {held_out}, and must be a share between 0 and 1.")
    seed, folder = choose_seed(seed), None if out is None else make_folder(out)
    config, shown = load_config(DEFAULT_MODEL if retina is None else retina, changes), stimuli.load(stimulus)
    if shown.live:
        raise RetinaError("A closed loop cannot be fitted. Give the film that was shown.")
    seen, trains = shown.with_eye_movements(*config.eye_movements), read_trains(spike_times, unit)
    seconds = _duration(shown, trains, duration)
    split = (1 - held_out) * seconds
    trains = _within(trains, seconds, split, duration is not None)
    edges = np.arange(split, seconds, scoring.BIN)

    with tqdm(total=7, unit="stage", disable=not progress) as bar:
        projected, guess = _find_cell(seen, config, np.concatenate(trains), seconds, split, seed)
        if retina is None:
            # A pattern takes its mean from the background, so only a film's may move it.
            light = float(f"{guess.light:.3g}")
            lights = {"opl.adapted_light": light} | ({"background": light} if isinstance(shown, stimuli.Film) else {})
            config = config.updated(lights | dict(changes or {}))
            if config.background != "auto":
                projected.view = dataclasses.replace(projected.view, background=config.background)
        asked = parameters if isinstance(parameters, Mapping | None) else dict.fromkeys(parameters)
        config, free = free_keys(
            one_cell(config, layer, guess), guess, projected.view.shape != (1, 1), asked, retina is None, changes or {}
        )

        def model(shares: Array) -> RetinaConfig:
            return config.updated({each.key: each.value(share) for each, share in zip(free, shares, strict=True)})

        search = Search(model, free, Drive(projected, Stretches(split, config.dt)), trains, seed)
        digest = (
            fingerprint(config, free, projected.frames[None], projected.edges, trains, split, seed) if folder else ""
        )
        checkpoint = Checkpoint(folder and folder / "checkpoint.json", digest)
        state = checkpoint.state
        shares = np.array(state.get("shares", [each.share(config.lookup(each.key)) for each in free]))
        search.stand_in = np.array(state.get("stand_in", []))
        search.drift = np.array(state.get("drift", search.drift))
        bar.update(1 + state.get("stages", 0))
        for number, stage in list(enumerate(_stages(search, free), 1))[state.get("stages", 0) :]:
            shares = stage(shares)
            checkpoint.save(
                stages=number, shares=shares, stand_in=search.stand_in, drift=search.drift, errors=search.errors
            )
            bar.update()

        baseline, fitted = Baseline(projected, guess, trains, edges), model(shares)
        poisson = baseline.trains(50, np.random.default_rng(seed))
        bar.update()
        predicted = predicted_trains(fitted, seen, split, seconds, _TRIALS, seed)
        bar.update()

    rate, names = scoring.rate_of(predicted, edges), [each.key.replace("*", next(iter(fitted.layers))) for each in free]
    errors = [each.spread(share, error) for each, share, error in zip(free, shares, state["errors"], strict=True)]
    outcome = SpikeFit(
        fitted,
        {name: fitted.lookup(name) for name in names},
        dict(zip(names, errors, strict=True)),
        scoring.score(rate, predicted, trains, edges),
        scoring.score(baseline.rate, poisson, trains, edges),
        edges,
        trains,
        predicted,
        rate,
        baseline.rate,
        poisson,
    )
    if folder:
        outcome.save(folder)
    return outcome
