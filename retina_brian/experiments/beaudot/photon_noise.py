"""Filtering that widens and slows in the dark lowers photon noise: Beaudot 1996, section 3.2."""

from typing import Any

import numpy as np

from ... import plotting, stimuli
from ...arrays import Array
from ...config.retina import RetinaConfig
from ...plotting.plots import new_figure
from ...quantities import seconds
from ...running.simulation import analog_response
from .. import rig, scenes
from ..outcome import Claim, Outcome

# Light is in photons for each pixel and step.
RETINA = {"extends": "beaudot1996", "photoreceptor": {"reference_light": 100, "coupling_sigma": "0.15 deg"}}
CONTROLS = {
    "a rate that follows the light": {"photoreceptor.reference_light": None},
    "coupling": {"photoreceptor.coupling_sigma": "0 deg"},
}
_PHOTONS = (100, 10, 1)
_SIZE, _SECONDS = 96, 3.0


def _at(config: RetinaConfig, light: float) -> RetinaConfig:
    """Adapted to a light, so that only the filtering differs."""
    return config.updated({"background": light, "photoreceptor.half_saturation": light})


def _last(config: RetinaConfig, film: Array) -> Array:
    end, shown = seconds(_SECONDS), stimuli.load(film, seconds(config.dt if film.ndim == 3 else _SECONDS))
    return analog_response(config, shown, end, record="photoreceptor", record_every=end).signals["photoreceptor"][-1]


def _window(config: RetinaConfig, light: float) -> tuple[float, float]:
    """The mean delay in ms, and the width in degrees, of the response to a faint line."""
    line = np.full((1, _SIZE), float(light))
    line[0, _SIZE // 2] *= 1.1
    result = analog_response(config, line, seconds(2 * _SECONDS), record="photoreceptor")
    change = result.signals["photoreceptor"][:, 0] - 0.5
    total, away = change.sum(axis=1), (np.arange(_SIZE) - _SIZE // 2) / config.pixels_per_degree
    near = np.abs(away) < 6  # rounding errors would count most where there is no signal
    delay = np.trapezoid(1 - total / total[-1], result.times)
    return 1e3 * float(delay), float(np.sum((np.abs(away) * change[-1])[near]) / total[-1])


def run(retina: RetinaConfig, source: Any) -> Outcome:
    rig.need(retina, "photoreceptor")
    config = rig.with_layers(retina).updated({"fovea": None})
    fixed = config.updated({"photoreceptor.reference_light": None, "photoreceptor.longest_tau": None})
    scene, rng = scenes.picture(source, _SIZE), np.random.default_rng(1)
    figure, axes = new_figure(2, len(_PHOTONS), 3.7, 3.2)
    noise: dict[str, list[float]] = {"fixed": [], "adaptive": []}
    for photons, column in zip(_PHOTONS, axes.T, strict=True):
        light = photons * scene / scene.mean()
        caught = rng.poisson(light, (round(_SECONDS / config.dt), *light.shape)).astype(np.float32)
        for title, model, ax in zip(noise, (fixed, config), column, strict=True):
            seen, clean = (_last(_at(model, photons), film) for film in (caught, light))
            noise[title].append(float((seen - clean).std() / clean.std()))
            plotting.stage_map(seen, config.pixels_per_degree, ax, vmin=0, vmax=0.8, label=None)
            ax.set_title(f"{photons} a pixel and step, {title} filter")
    delays, widths = np.transpose([_window(_at(config, photons), photons) for photons in _PHOTONS])
    rate = "a rate that follows the light"
    claims = [
        Claim(
            "The filter slows by over 5 times for each tenth of the light (ms)",
            delays,
            np.all(delays[1:] > 5 * delays[:-1]),
            rate,
        ),
        Claim("It widens by over twice (degrees)", widths, np.all(widths[1:] > 2 * widths[:-1] + 0.01), "coupling"),
        Claim(
            "In the dimmest light, noise over signal is under a fifth of a fixed filter's",
            noise,
            noise["adaptive"][-1] < noise["fixed"][-1] / 5,
            rate,
        ),
    ]
    return Outcome(figure, claims, {"photons": _PHOTONS})
