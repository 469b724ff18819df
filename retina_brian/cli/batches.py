"""`experiment`, `fit`, `fit-spikes` and `sweep`."""

import argparse
import os
from pathlib import Path
from typing import Any

from .. import limits
from ..config.syntax.yaml_text import parse_yaml, scalar
from ..errors import RetinaError
from .options import (
    add_input_options,
    add_retina_options,
    assignment,
    chosen_retina,
    eye_movements,
    film_options,
    settings,
    with_eye_movements,
)


def add_worker_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--workers", type=int, help="local processes")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler, whose workers then do the work")
    parser.add_argument("--quiet", action="store_true", help="no progress bar")


def add_commands(commands: Any) -> None:
    experiment = commands.add_parser("experiment", help="reproduce a published experiment")
    experiment.add_argument("name", nargs="?", metavar="NAME")
    experiment.add_argument("--list", action="store_true", help="print the names")
    experiment.add_argument("--out", default=".", metavar="DIR", help="where NAME.png and NAME.json go")
    add_retina_options(experiment, default=None)
    experiment.add_argument("--input", dest="source", metavar="FILE", help="your own picture or film; or recordings")
    experiment.add_argument("--quick", action="store_true", help="a shorter run of the long ones")
    experiment.add_argument("--without", metavar="MECHANISM", help="run a control, which lacks this mechanism")
    experiment.set_defaults(command=_experiment)

    fit = commands.add_parser("fit", help="fit parameters to recorded traces")
    add_retina_options(fit, default=None)
    fit.add_argument(
        "--parameter", action="append", required=True, metavar="KEY=LOW:HIGH", help="as in opl.gain=50Hz:300Hz"
    )
    fit.add_argument(
        "--recording", action="append", nargs=2, required=True, metavar=("STIMULUS", "CSV"), help="may be repeated"
    )
    fit.add_argument("--signal", required=True, help="the node or layer that was recorded")
    fit.add_argument("--column", help="its column in the CSV files, if they have several")
    fit.add_argument("--out", required=True, metavar="DIR", help="an interrupted fit resumes from it")
    fit.add_argument("--method", choices=["nsga2", "least_squares"], default="nsga2")
    fit.add_argument("--population", type=int, default=64)
    fit.add_argument("--generations", type=int, default=60)
    fit.add_argument("--seed", type=int, default=0)
    add_worker_options(fit)
    fit.set_defaults(command=_fit)

    spikes = commands.add_parser("fit-spikes", help="fit one ganglion cell to its recorded spikes")
    spikes.add_argument("input", nargs="+", metavar="STIMULUS", help="a film, pictures, an array or a YAML description")
    spikes.add_argument("--spikes", required=True, metavar="FILE", help="recorded spikes: a file, or a phy folder")
    spikes.add_argument("--unit", type=_unit, help="the id of the cell, if the file has several")
    spikes.add_argument("--out", required=True, metavar="DIR", help="an interrupted fit resumes from it")
    add_retina_options(spikes, default=None)
    spikes.add_argument("--layer", help="the layer of --retina to start from")
    spikes.add_argument("--parameter", action="append", metavar="KEY[=LOW:HIGH]", help="free only these keys")
    spikes.add_argument("--duration", help="when the recording ends; default: the stimulus's length")
    spikes.add_argument("--held-out", type=float, default=0.2, metavar="SHARE", help="the last part, kept for scoring")
    spikes.add_argument("--seed", type=int, default=0)
    spikes.add_argument("--quiet", action="store_true", help="no progress bar")
    _add_recording_options(spikes)
    add_input_options(spikes)
    spikes.set_defaults(command=_fit_spikes)

    sweep = commands.add_parser("sweep", help="run every combination of stimuli, parameter values and seeds")
    sweep.add_argument("input", nargs="+", metavar="INPUT", help="stimulus files, or one folder of them")
    add_retina_options(sweep)
    sweep.add_argument("--out", required=True, metavar="DIR")
    sweep.add_argument("--vary", action="append", default=[], metavar="KEY=A,B,C", help="values of a setting")
    sweep.add_argument("--seeds", type=_seeds, default=[0], metavar="1,2,5-9")
    sweep.add_argument("--duration", help="default: each film's length, or 1s for a picture")
    sweep.add_argument("--trials", type=int, default=1)
    sweep.add_argument("--record", default="", metavar="NAMES")
    sweep.add_argument("--record-every")
    sweep.add_argument("--no-spikes", action="store_true")
    add_worker_options(sweep)
    add_input_options(sweep)
    sweep.set_defaults(command=_sweep)


def _add_recording_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("how to read the spikes, where the file does not say")
    group.add_argument("--rows", choices=["trials", "units"], help="what each row or line is")
    group.add_argument("--columns", metavar="ROLES", help="as in time,unit or channel=unit; or trials, or units")
    group.add_argument("--time-unit", metavar="UNIT", help="the unit of the spike times, as in ms")
    group.add_argument("--sampling-rate", metavar="RATE", help="as in 30kHz, if the times count samples")
    group.add_argument("--trial-starts", metavar="FILE", help="when each trial starts, in seconds, one a line")
    group.add_argument("--padding", type=float, metavar="VALUE", help="the value that fills up short trains")
    group.add_argument("--spike-variable", metavar="NAME", help="the array or population that holds the spikes")


def _recording(options: argparse.Namespace) -> tuple[Any, Any]:
    from ..files.times import read_times
    from ..recordings.reading import read_one_unit

    reading = {name: getattr(options, name) for name in ("rows", "columns", "time_unit", "sampling_rate", "padding")}
    trials = read_times(options.trial_starts, "the start of a trial") if options.trial_starts else None
    return read_one_unit(options.spikes, options.unit, variable=options.spike_variable, trials=trials, **reading)


def _unit(text: str) -> int | str:
    return int(text) if text.removeprefix("-").isdecimal() else text


def _seeds(text: str) -> list[int]:
    spans = [[int(end) for end in part.split("-", 1)] for part in text.split(",")]
    if sum(span[-1] + 1 - span[0] for span in spans) > limits.JOBS:
        raise argparse.ArgumentTypeError(f"that is more seeds than the limit of {limits.JOBS:,} jobs")
    return [seed for span in spans for seed in range(span[0], span[-1] + 1)]


def _experiment(options: argparse.Namespace) -> None:
    from .. import experiments

    if options.list:
        print("\n".join(experiments.NAMES))
        return
    if not options.name:
        raise RetinaError("Name an experiment. `retina-brian experiment --list` prints them.")
    retina = chosen_retina(options, experiments.default_retina(options.name))
    settings = {key: getattr(options, key) for key in ("source", "quick", "without")}
    print(experiments.run(options.name, options.out, retina=retina, **settings))
    print(f"Saved {Path(options.out, options.name)}.png and .json")


def _fit(options: argparse.Namespace) -> None:
    from ..fitting.traces.fitting import fit

    if not options.retina:
        raise RetinaError("Give the model to fit with --retina.")
    pairs = (assignment(text, "--parameter") for text in options.parameter)
    bounds = {key: [scalar(bound.strip()) for bound in text.split(":")] for key, text in pairs}
    recordings = [
        {"stimulus": stimulus, "file": file, "signal": options.signal, "column": options.column}
        for stimulus, file in options.recording
    ]
    search = {
        name: getattr(options, name)
        for name in ("method", "population", "generations", "seed", "out", "workers", "scheduler")
    }
    print(fit(chosen_retina(options), bounds, recordings, progress=not options.quiet, **search))
    print(f"Saved model.yaml, front.csv and fit.png in {options.out}")


def _fit_spikes(options: argparse.Namespace) -> None:
    from .. import stimuli
    from ..fitting.spikes.fitting import fit_spikes

    if options.fit:
        raise RetinaError("--fit does not apply: the cell is fitted to the film. Set pixels_per_degree with --set.")
    pairs = (text.partition("=") for text in options.parameter or ())
    bounds = {key: [scalar(each.strip()) for each in text.split(":")] if text else None for key, _, text in pairs}
    shown = stimuli.load(options.input, **film_options(options))
    moved = {"eye_movements": movements} if (movements := eye_movements(options)) else {}
    passed = {name: getattr(options, name) for name in ("retina", "layer", "duration", "held_out", "seed", "out")}
    recording, passed["unit"] = _recording(options)
    changes = settings(options) | moved
    print(
        fit_spikes(shown, recording, parameters=bounds or None, changes=changes, progress=not options.quiet, **passed)
    )
    print(f"Saved model.yaml, fit.json and fit.png in {options.out}")


def _sweep(options: argparse.Namespace) -> int:
    from ..running.sweeps.sweeping import sweep

    pairs = (assignment(text, "--vary") for text in options.vary)
    passed = ("seeds", "duration", "record", "record_every", "trials", "fit", "workers", "scheduler")
    one_folder = len(options.input) == 1 and os.path.isdir(options.input[0])
    report = sweep(
        with_eye_movements(chosen_retina(options), options),
        options.input[0] if one_folder else options.input,
        options.out,
        parameters={key: parse_yaml(f"[{values}]", f"--vary {key}").data for key, values in pairs},
        spikes=not options.no_spikes,
        film_options=film_options(options),
        progress=not options.quiet,
        **{name: getattr(options, name) for name in passed},
    )
    print(report)
    return 1 if report.failed else 0
