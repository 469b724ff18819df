"""The model from which a fit starts, its free keys, and a first guess at the cell."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from ...analysis import fit_receptive_field
from ...analysis.scoring import Observation
from ...arrays import pixel_centres
from ...config.retina import RetinaConfig
from ...errors import RetinaError, suggestion
from ...quantities import degrees, hertz, seconds
from ..parameters import Parameter, parameter_of
from .projection import ProjectedStimulus

_LAG_STEP, _LONGEST_LAG = 0.004, 0.3
X, Y = "layers.*.mosaic.x.0", "layers.*.mosaic.y.0"

# Sizes, times and the gain are set from the first guess.
DEFAULT_MODEL: dict[str, Any] = {
    "pixels_per_degree": 5,
    "dt": "2 ms",
    "latency": "10 ms",
    "opl": {
        "center_sigma": "0.3 deg",
        "center_tau": "3 ms",
        "center_order": 4,
        "center_outline": {},
        "surround_sigma": "0.7 deg",
        "surround_tau": "3.5 ms",
        "surround_order": 4,
        "surround_outline": {},
        "surround_weight": 0.6,
        "gain": "1 Hz",
        "adaptation_weight": 0.6,
        "adaptation_tau": "60 ms",
    },
    "layers": {
        "cell": {
            "linear": True,
            "resting_current": "0 Hz",
            "wide_field": {"gain": "0 Hz", "sigma": "1.5 deg"},
            "spiking": {
                "leak": "220 Hz",
                "noise": 0.9,
                "refractory": "1.8 ms",
                "refractory_std": "0.2 ms",
                "adaptation": {"increment": "80 Hz", "tau": "10 ms", "reversal": -4},
            },
        }
    },
}


class Guess(NamedTuple):
    """From the spike-triggered average: degrees, seconds, and the spread of the light under the centre."""

    x: float
    y: float
    sigma: float
    sign: int
    peak: float
    spread: float
    light: float


def guess_cell(projected: ProjectedStimulus, recorded: Observation, until: float) -> Guess:
    count = int(np.searchsorted(projected.edges, until))
    frames = projected.frames[:count] - projected.frames[:count].mean(axis=0)
    if not frames.any():
        raise RetinaError("The stimulus never changes, so there is nothing to fit the spikes to.")
    lags = np.arange(_LAG_STEP / 2, min(_LONGEST_LAG, until / 2), _LAG_STEP)
    edges, recorded = projected.edges[: count + 1], recorded.until(until)
    rate = recorded.rate(np.array([0, until]))[0]
    excess = [recorded.counts(edges + lag) - rate * recorded.exposure(edges + lag) for lag in lags]
    average = np.array(excess, np.float32) @ frames
    # In natural films, neighbours share most of their light.
    sample = frames[:: max(1, count // 5000)]
    covariance = (sample.T @ sample).astype(float)
    courses, _, fields = np.linalg.svd(average, full_matrices=False)
    field = np.linalg.solve(covariance + np.eye(len(covariance)) * np.trace(covariance) / len(covariance), fields[0])
    flip = np.sign(field[np.argmax(np.abs(field))])
    field, course = flip * field.reshape(projected.shape), flip * courses[:, 0]
    first = int(np.argmax(np.abs(course) > 0.6 * np.abs(course).max()))
    sign = int(np.sign(course[first]))
    peak = lags[first + np.argmax(np.diff(sign * course[first:], append=-np.inf) < 0)]

    density = projected.view.pixels_per_degree
    spot = fit_receptive_field(field, density / projected.block, surround=False) if field.size > 3 else None
    all_x, all_y = pixel_centres(projected.view.shape, density)
    middle = projected.origin + (projected.block * np.array(projected.shape) - 1) / 2
    x = np.clip(all_x[0, 0] + middle[1] / density + (spot.x if spot else 0), all_x.min(), all_x.max())
    y = np.clip(all_y[0, 0] - middle[0] / density + (spot.y if spot else 0), all_y.min(), all_y.max())
    sigma = float(np.clip(spot.center_sigma * density, 0.5, max(projected.view.shape) / 3) if spot else 1) / density
    weights = projected.weights(np.exp(-((all_x - x) ** 2 + (all_y - y) ** 2) / (2 * sigma**2)))
    return Guess(
        float(x),
        float(y),
        sigma,
        sign,
        max(peak, 0.01),
        float((frames @ weights).std() / weights.sum()),
        projected.mean,
    )


def one_cell(config: RetinaConfig, layer: str | None, guess: Guess) -> RetinaConfig:
    """The model with one layer, of the guessed sign unless it is named, and one cell at the guessed place."""
    polarity = "on" if guess.sign > 0 else "off"
    if not config.layers or (layer is not None and layer not in config.layers):
        raise RetinaError(f'The starting model has no layer "{layer or polarity}". {suggestion(layer, config.layers)}')
    name = layer or max(config.layers, key=lambda key: config.layers[key].polarity == polarity)
    changes: dict[str, Any] = {
        "layers": {name: config.layers[name]},
        "layers.*.mosaic": {"kind": "listed", "x": [guess.x], "y": [guess.y]},
    }
    return config.updated(changes | ({} if layer or config.layers[name].input else {"layers.*.polarity": polarity}))


def _table(config: RetinaConfig, guess: Guess, spatial: bool) -> dict[str, tuple[Any, Any, Any]]:
    """The usual free keys, each with a guess (None keeps the model's value) and its bounds."""
    sigma, peak = guess.sigma, guess.peak
    stages = config.opl.center_order + 1 if config.opl else 1
    tau = (0.55 if config.latency is not None else 1) * peak / max(stages - 1, 1)
    layer = next(iter(config.layers.values()))
    leak = layer.spiking.leak
    through = abs(config.opl.gain) / (config.gain_control.leak if config.gain_control else 1) if config.opl else 1
    gain = 4.5 * leak / max(through * guess.spread, 1e-12)

    def around(value: float, factor: float, unit: Any) -> tuple[Any, Any, Any]:
        return unit(value), unit(value / factor), unit(value * factor)

    def near(value: float, reach: float, unit: Any) -> tuple[Any, Any, Any]:
        return unit(value), unit(value - reach), unit(value + reach)

    in_space = {
        X: near(guess.x, 3 * sigma, degrees),
        Y: near(guess.y, 3 * sigma, degrees),
        "opl.center_sigma": around(sigma, 4, degrees),
        **{f"opl.center_outline.{key}": (None, -1.5, 1.5) for key in ("stretch", "shear", "skew_x", "skew_y")},
        "opl.surround_sigma": (degrees(2.2 * sigma), degrees(sigma), degrees(12 * sigma)),
        **{f"opl.surround_outline.{axis}": near(0, 3 * sigma, degrees) for axis in "xy"},
    }
    return (in_space if spatial else {}) | {
        "latency": (seconds(0.45 * peak), seconds(0), seconds(1.5 * peak)),
        "opl.center_tau": around(tau, 5, seconds),
        "opl.surround_tau": around(1.2 * tau, 5, seconds),
        "opl.surround_weight": (None, 0, 1.5),
        "opl.adaptation_weight": (None, 0, 1),
        "opl.adaptation_tau": (None, "5 ms", "400 ms"),
        "gain_control.feedback": (None, *around(max(config.gain_control.feedback, 1), 30, hertz)[1:])
        if config.gain_control
        else (None, 0, 0),
        "layers.*.gain": around(gain, 30, hertz),
        "layers.*.resting_current": (None, hertz(-6 * leak if layer.linear else 0), hertz(6 * leak)),
        "layers.*.wide_field.gain": near(0, 150 * leak / guess.light, hertz),
        "layers.*.wide_field.tau": (None, "0.5 ms", "6 ms"),
        "layers.*.spiking.leak": (None, "30 Hz", "500 Hz"),
        "layers.*.spiking.noise": (None, 0.08, 2.5),
        "layers.*.spiking.refractory": (None, "0.5 ms", "5 ms"),
        "layers.*.spiking.adaptation.increment": (None, "2 Hz", "300 Hz"),
        "layers.*.spiking.adaptation.tau": (None, "3 ms", "100 ms"),
    }


def _has(config: RetinaConfig, key: str) -> bool:
    try:
        return config.lookup(key) is not None
    except RetinaError:
        return False


def free_keys(
    config: RetinaConfig,
    guess: Guess,
    spatial: bool,
    asked: Mapping[str, Any] | None,
    is_default: bool,
    kept: Collection[str],
) -> tuple[RetinaConfig, list[Parameter]]:
    """The model at the guess, and what may vary. Of a user's model, only what may vary takes the guess.

    The keys in `kept` have been given a value, and take no guess.
    """
    name, layer = next(iter(config.layers.items()))
    unused = ("layers.*.gain", "layers.*.resting_current") if layer.input else ()
    table = {key: row for key, row in _table(config, guess, spatial).items() if _has(config, key) and key not in unused}
    bounds = {key: row[1:] for key, row in table.items() if asked is None or key in (X, Y)}
    for given, pair in (asked or {}).items():
        key = given.replace(f"layers.{name}.", "layers.*.", 1)
        if pair is None and key not in table:
            raise RetinaError(f"{given} has no usual range. Give its bounds. {suggestion(given, table)}")
        bounds[key] = table[key][1:] if pair is None else pair
    if not bounds:
        raise RetinaError("A fit needs at least one free key.")
    changes = {key: row[0] for key, row in table.items() if row[0] is not None and (is_default or key in bounds)}
    if is_default:
        changes |= {"layers.*.wide_field.sigma": degrees(5 * guess.sigma)}
    config = config.updated({k: v for k, v in changes.items() if not {k, k.replace("*", name)} & set(kept)})
    return config, [parameter_of(config, key, pair) for key, pair in bounds.items()]
