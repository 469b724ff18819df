"""Fast and slow adaptation to contrast: Martinez-Canada 2016, figures 8 and 9."""

import numpy as np

from ... import stimuli
from ...analysis import linear_nonlinear
from ...config.retina import RetinaConfig
from ...plotting.plots import new_figure
from ...running.simulation import analog_response
from .. import rig
from ..outcome import Claim, Outcome

RETINA = "corem_contrast"
_NO_PLASTICITY = {"circuit.nodes.ganglion": "0.52 * release - 70"}  # lifted clear of the rectifier
CONTROLS = {
    "plasticity": _NO_PLASTICITY,
    "feedback and plasticity": _NO_PLASTICITY | {"circuit.nodes.feedback.input": 44},
}
_FRAME, _PHASE = 0.005, 20.0
_PARTS = ("high, early", "high, late", "low, early", "low, late")


def run(retina: RetinaConfig, quick: bool) -> Outcome:
    node, mean = rig.readout(retina, "ganglion"), rig.mean_light(retina)
    config = rig.separate_pixels(retina).updated({"dt": "5 ms" if quick else "2.5 ms", "spike_dt": None})
    # Each pixel is a trial. A first phase of low contrast lets the slow state settle.
    frames = round(_PHASE / _FRAME)
    spread = np.repeat([0.1, 0.5, 0.1], frames)[:, None]
    contrast = np.maximum(spread * np.random.default_rng(1).standard_normal((3 * frames, 30)), -1)
    film = stimuli.load(mean * (1 + contrast[:, None, :]), "5 ms")
    response = analog_response(config, film, record=node, record_every="5 ms").signals[node][1 + frames :, 0]
    contrast = contrast[frames:]

    figure, axes = new_figure(1, 3, 4.6, 3.5)
    peak, slope, offset = {}, {}, {}
    for number, part in enumerate(_PARTS):
        rows = slice(number * frames // 2 + 200, (number + 1) * frames // 2)
        given, answer = contrast[rows].T.ravel(), response[rows].T.ravel()
        model = linear_nonlinear(answer, given - given.mean(), "5 ms", "400 ms")
        size = np.abs(model.filter)
        first_peak = np.argmax((size[:-1] > size.max() / 2) & (np.diff(size) < 0))  # the filter has two lobes
        peak[part], offset[part] = 1e3 * model.lags[first_peak], answer.mean()
        slope[part] = np.polyfit(model.inputs, model.outputs, 1)[0]
        style = {"color": f"C{number // 2}", "linestyle": "-" if number % 2 else "--", "label": part}
        axes[0, 0].plot(1e3 * model.lags, model.filter, **style)
        axes[0, 1].plot(model.inputs, model.outputs, **style)
    axes[0, 0].set(title="linear filter", xlabel="lag (ms)", ylabel="weight")
    axes[0, 1].set(title="nonlinearity", xlabel="filtered contrast", ylabel=node)
    axes[0, 0].legend(frameon=False)
    times, seconds = (np.arange(2 * frames) + 1) * _FRAME, response.mean(axis=1).reshape(40, -1).mean(axis=1)
    axes[0, 2].plot(times, response[:, 0], color="0.7", linewidth=0.5, label="one trial")
    axes[0, 2].plot(np.arange(40) + 0.5, seconds, color="tab:red", label="mean")
    axes[0, 2].set(title="20 s of high contrast, then 20 s of low", xlabel="time (s)", ylabel=node)
    axes[0, 2].legend(frameon=False)

    def high_and_low(values: dict[str, float]) -> list[float]:
        return [values["high, late"], values["low, late"]]

    jump, decay, recovery = (
        seconds[0] - seconds[-1],
        [offset[part] for part in _PARTS[:2]],
        [offset[part] for part in _PARTS[2:]],
    )
    claims = [
        Claim(
            "At high contrast the filter is faster (time to its first peak in ms, high and low)",
            high_and_low(peak),
            peak["high, late"] < peak["low, late"],
            "feedback and plasticity",
        ),
        Claim(
            "At high contrast the gain is under half (mean slope, high and low)",
            high_and_low(slope),
            slope["high, late"] < 0.5 * slope["low, late"],
            "feedback and plasticity",
        ),
        Claim(
            "A step to high contrast depolarises at once, by over 5 mV (first second, over the low level)",
            jump,
            jump > 5,
            "plasticity",
        ),
        Claim(
            "During high contrast the offset decays by over 1 mV (early, late)",
            decay,
            decay[0] > decay[1] + 1,
            "plasticity",
        ),
        Claim(
            "During low contrast it recovers by over 0.5 mV (early, late)",
            recovery,
            recovery[0] + 0.5 < recovery[1],
            "plasticity",
        ),
    ]
    return Outcome(figure, claims)
