"""Fitting a retina's parameters to recorded traces. See docs/fitting.md."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ...arrays import Array
from ...config.loading import load_section
from ...errors import RetinaError
from ...files.atomic import PathLike, make_folder
from ...preparing import load_config
from ...running.fingerprint import fingerprint
from ...running.workers import Workers, open_workers
from ..checkpoint import Checkpoint
from . import search
from .outcome import Fit
from .problem import Problem, RecordedTrace

METHODS = ("nsga2", "least_squares")


def _shared_out(function: Callable[[Array], Array], workers: Workers | None) -> Callable[[Array], Array]:
    """The function, with each worker taking a part of the candidates as its batch."""

    def evaluate(candidates: Array) -> Array:
        if workers is None or len(candidates) == 1:
            return function(candidates)
        parts = enumerate(np.array_split(candidates, min(workers.count, len(candidates))))
        results = {number: result for (number, _), result in workers.run(lambda part: function(part[1]), parts)}
        for result in results.values():
            if isinstance(result, Exception):
                raise result
        return np.concatenate([results[number] for number in sorted(results)])

    return evaluate


def fit(
    retina: Any,
    parameters: Mapping[str, Any],
    recordings: Sequence[Mapping[str, Any] | RecordedTrace],
    *,
    method: str = "nsga2",
    population: int = 64,
    generations: int = 60,
    refine: bool = True,
    seed: int = 0,
    out: PathLike | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
) -> Fit:
    """Find the `parameters` (config key: (low, high)) that best give the recordings.

    Parameters
    ----------
    retina
        A preset's name, a path, a dict or a configuration.
    parameters
        The free keys, each with (low, high).
    recordings
        Dicts with `stimulus`, `signal`, and a CSV `file` or else `times` in seconds and `values`.
    method
        "nsga2" gives the Pareto front; "least_squares" is quicker.
    population, generations
        Of NSGA-II.
    refine
        End NSGA-II with least squares from its best model.
    seed
        Of the search.
    out
        A folder for the model, the front and a plot. An interrupted fit resumes from it.
    workers
        Local processes. By default the candidates run as one batch in this one.
    scheduler
        A Dask scheduler's address or a client, in place of local processes.
    progress
        Show a progress bar.

    Returns
    -------
    Fit
        With the best `config` and `parameters`, the `front`, its `errors`, and `plot()`.

    Examples
    --------
    >>> t = np.linspace(0, 0.1, 21)
    >>> trace = {"stimulus": rb.stimuli.Step(), "signal": "center", "times": t, "values": 1 - np.exp(-t / 0.02) / 2}
    >>> fit = rb.fit("cat_x", {"opl.center_tau": ("5 ms", "50 ms")}, [trace], method="least_squares")
    >>> round(fit.parameters["opl.center_tau"], 3)
    0.02
    """
    if method not in METHODS:
        raise RetinaError(f'method is "{method}", and must be nsga2 or least_squares.')
    if population < 4 or generations < 0 or seed < 0:
        raise RetinaError("population must be at least 4, and generations and seed cannot be negative.")
    problem = Problem(load_config(retina), parameters, [load_section(RecordedTrace, each) for each in recordings])
    size, folder = len(problem.parameters), None if out is None else make_folder(out)
    checkpoint = Checkpoint(None, "")
    if folder:
        measured = [(each.signal, each.changes) for each in problem.recordings]
        digest = fingerprint(
            problem.config, problem.parameters, problem.stimuli, problem.traces, measured, method, population, seed
        )
        checkpoint = Checkpoint(folder / "checkpoint.json", digest)

    with open_workers(workers, scheduler) if workers or scheduler else contextlib.nullcontext() as pool:
        errors = _shared_out(problem.errors, pool)
        # Least squares alone starts from the best of a first random population.
        if method == "nsga2":
            candidates, scores = search.nsga2(errors, size, population, generations, seed, checkpoint, progress)
        else:
            candidates = np.random.default_rng(seed).random((population, size))
            scores = errors(candidates)
        if scores[:, 0].min() >= 1e9:
            raise RetinaError("Every candidate became NaN or infinite. Narrow the bounds.")
        if refine or method == "least_squares":
            start = candidates[np.argmin(scores[:, 0])]
            refined = search.least_squares(_shared_out(problem.residuals, pool), start, checkpoint, progress)[None]
            kept = slice(None) if method == "nsga2" else slice(0)
            candidates, scores = (np.vstack([refined, candidates[kept]]), np.vstack([errors(refined), scores[kept]]))
    outcome = Fit(problem, candidates, scores)
    if folder:
        outcome.save(folder)
    return outcome
