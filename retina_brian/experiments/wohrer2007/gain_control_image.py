"""Gain control evens out the contrast of a picture: Wohrer 2007, figure 11."""

from typing import Any

import numpy as np

from ... import plotting
from ...config.retina import RetinaConfig
from ...plotting.plots import new_figure
from ...running.simulation import analog_response
from .. import rig, scenes
from ..outcome import Claim, Outcome

RETINA = {"extends": "cat", "fovea": None}
CONTROLS = {"gain control": {"gain_control.feedback": "0 Hz"}}
_SIZE = 200


def run(retina: RetinaConfig, source: Any) -> Outcome:
    layer = rig.pick_layer(retina)
    config = rig.with_layers(retina, layer).updated({"layers.*.mosaic": None, "fovea": None})
    control = config.layers[layer].gain_control or rig.need(config, "gain_control")
    image = scenes.mirrored(source, _SIZE)
    image = (image - image.min()) / np.ptp(image)
    image[:, _SIZE:] = 0.5 + 0.3 * (image[:, _SIZE:] - 0.5)

    figure, axes = new_figure(3, 1, 7.5, 3.3)
    plotting.stage_map(image, config.pixels_per_degree, axes[0, 0]).set_title(
        "contrast 1 on the left, 0.3 on the right"
    )
    balance, faint = {}, {}
    for (title, feedback), ax in zip((("without", "0 Hz"), ("with", control.feedback)), axes[1:, 0], strict=True):
        model = config.updated({f"layers.{layer}.gain_control": control.updated({"feedback": feedback})})
        settled = analog_response(model, image, "1.5 s", record=layer, record_every="1.5 s").signals[layer][-1]
        plotting.stage_map(settled, config.pixels_per_degree, ax, label="Hz").set_title(
            f"settled current, {title} feedback"
        )
        balance[title] = settled[:, _SIZE + 10 :].std() / settled[:, : _SIZE - 10].std()
        strength = np.abs(settled - np.median(settled))[:, : _SIZE - 10]
        faint[title] = np.percentile(strength, 40) / np.percentile(strength, 99)
    claims = [
        Claim(
            "With feedback the halves come out closer (weak half's spread over the strong one's)",
            balance,
            balance["with"] > 1.2 * balance["without"],
            "gain control",
        ),
        Claim(
            "With feedback faint detail gains on the strongest edges (40th over 99th percentile)",
            faint,
            faint["with"] > 1.2 * faint["without"],
            "gain control",
        ),
    ]
    return Outcome(figure, claims)
