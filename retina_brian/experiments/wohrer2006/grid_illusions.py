"""Dark spots at the crossings of a grid: Wohrer 2006, figures 18 and 19."""

import numpy as np

from ... import analysis, plotting, stimuli
from ...config.retina import RetinaConfig
from ...plotting.plots import new_figure
from ...quantities import degrees
from ...running.simulation import simulate
from .. import rig
from ..outcome import Claim, Outcome

RETINA = "wohrer2006"
CONTROLS = {"the narrow centre": {"opl.center_sigma": "0.45 deg"}}


def run(retina: RetinaConfig) -> Outcome:
    name = rig.pick_layer(retina)
    street = 3.5 * rig.need(retina, "opl").surround_sigma
    period, side = 3 * street, 21 * street
    cells = {"kind": "rings", "density": f"{13 / street} /deg"}
    field = {"width": degrees(side), "height": degrees(side)}
    config = rig.with_layers(retina, name).updated({"layers.*.mosaic": cells, "field": field, "background": 0})
    shape = (round(side * config.pixels_per_degree),) * 2
    grids = {
        "Hermann": stimuli.HermannGrid(period=period, street_width=street),
        "curved Hermann": stimuli.HermannGrid(period=period, street_width=street, curve=street / 4),
        "scintillating": stimuli.ScintillatingGrid(period=period, street_width=street),
    }
    figure, axes = new_figure(2, 3, 4.4, 3.8)
    claims = []
    for (title, grid), row in zip(grids.items(), axes.T, strict=True):
        for weight, ax in zip((1, 0.9), row, strict=True):
            spikes = simulate(config.updated({"opl.surround_weight": weight}), grid, "300 ms", seed=1)[name]
            rebuilt = analysis.reconstruct(spikes, "300 ms", shape, config.pixels_per_degree, "50 ms", "box")
            plotting.stage_map(rebuilt, config.pixels_per_degree, ax, label="Hz").set_title(
                f"{title} grid, w = {weight}"
            )
            rates = analysis.mean_rates(spikes, "250 ms")
            dx, dy = grid.from_street(spikes.x) / street, grid.from_street(spikes.y) / street
            # The two rings of crossings around the central one.
            judged = np.abs(np.hypot(spikes.x, spikes.y) / period - 1.5) < 1
            if title != "scintillating":  # midway between crossings, a curved street is on its line too
                other, beside = "along the streets", (np.minimum(dx, dy) < 0.15) & (np.maximum(dx, dy) > 1.3)
            else:
                other, beside = "at the rim of the discs", np.abs(np.hypot(dx, dy) - 0.5) < 0.1
            measured = [rates[judged & where].mean() for where in (np.hypot(dx, dy) < 0.2, beside)]
            claim = (
                f"{title[0].upper() + title[1:]} grid, w = {weight}: fewer spikes (Hz) at the crossings than {other}"
            )
            claims.append(Claim(claim, measured, measured[0] < 0.9 * measured[1], "the narrow centre"))
    return Outcome(figure, claims)
