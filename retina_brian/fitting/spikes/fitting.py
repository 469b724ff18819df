"""Fitting one ganglion cell, from a stimulus and its spike times to a scored configuration."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from tqdm import tqdm

from ... import stimuli
from ...analog.framing import image_shape
from ...analysis import scoring
from ...arrays import Array, pixels_at
from ...config.retina import RetinaConfig
from ...errors import RetinaError, each_notice_once
from ...files.atomic import PathLike, make_folder
from ...model.lowering import lower
from ...preparing import choose_seed, load_config
from ...recordings.reading import read_one_unit
from ...running.fingerprint import fingerprint
from ...stimuli.view import View
from ..checkpoint import Checkpoint
from ..parameters import Parameter
from .baseline import Baseline
from .drive import Drive, Stretches
from .observation import align, check_enough_spikes
from .outcome import SpikeFit
from .prediction import predicted_trains
from .projection import ProjectedStimulus
from .search import Search
from .starting import DEFAULT_MODEL, Guess, free_keys, guess_cell, one_cell

_TRIALS = 200
_WINDOW_SIGMAS = 7


def _find_cell(
    stimulus: stimuli.Stimulus,
    config: RetinaConfig,
    spikes: scoring.Observation,
    duration: float,
    split: float,
    seed: int,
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


@each_notice_once()
def fit_spikes(
    stimulus: Any,
    spike_times: Any,
    *,
    retina: Any = None,
    layer: str | None = None,
    parameters: Mapping[str, Any] | Sequence[str] | None = None,
    changes: Mapping[str, Any] | None = None,
    unit: int | str | None = None,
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
        The cell's spikes, in seconds on the clock of the stimulus: an array, a list of trials, a recording from
        `rb.read_spikes`, or any source that it reads without options.
    retina
        The retina from which the fit starts. By default it is a model made for fitting.
    layer
        The layer of that retina to start from. By default it is the first one that has the cell's polarity.
    parameters
        The free keys, each with (low, high), or None for its usual range. By default there are 25.
    changes
        Settings of the starting model, such as {"pixels_per_degree": 3}.
    unit
        The id of the cell to fit, if the spikes are of several cells.
    duration
        The time at which the recording ends, on the clock of the stimulus. By default it is the stimulus's end.
    held_out
        The fraction of the time, at its end, that is scored and not fitted.
    seed
        Random seed for the search and for the scoring trials.
    out
        A folder for the model, the scores and a figure. An interrupted fit resumes from it.
    progress
        If true, a progress bar is shown.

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
        raise RetinaError(f"held_out is {held_out}, and must be a fraction between 0 and 1.")
    seed, folder = choose_seed(seed), None if out is None else make_folder(out)
    config, shown = load_config(DEFAULT_MODEL if retina is None else retina, changes), stimuli.load(stimulus)
    if shown.live:
        raise RetinaError("A closed loop cannot be fitted. Give the film that was shown.")
    shown, recorded, seconds, origin = align(shown, *read_one_unit(spike_times, unit), duration)
    seen, split = shown.with_eye_movements(*config.eye_movements), (1 - held_out) * seconds
    check_enough_spikes(recorded, split)
    edges = np.arange(split, seconds - 1e-9, scoring.BIN)

    with tqdm(total=7, unit="stage", disable=not progress) as bar:
        projected, guess = _find_cell(seen, config, recorded, seconds, split, seed)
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

        search = Search(model, free, Drive(projected, Stretches(split, config.dt)), recorded, seed)
        digest = (
            fingerprint(config, free, projected.frames[None], projected.edges, recorded, split, seed) if folder else ""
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

        baseline, fitted = Baseline(projected, guess, recorded, edges), model(shares)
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
        scoring.score(rate, predicted, recorded, edges),
        scoring.score(baseline.rate, poisson, recorded, edges),
        edges + origin,
        recorded.shifted(origin).trains,
        [train + origin for train in predicted],
        rate,
        baseline.rate,
        [train + origin for train in poisson],
        recorded.shifted(origin).intervals,
    )
    if folder:
        outcome.save(folder)
    return outcome
