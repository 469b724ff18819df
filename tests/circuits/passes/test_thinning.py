"""A foveated retina that is computed at only some rows and columns."""

import numpy as np
import pytest
from support import error, exact_averages

import retina_brian as rb
from retina_brian.analog.stream import AnalogStream
from retina_brian.circuits.passes import ENABLED, thinning
from retina_brian.model.lowering import lower

FOVEA = {"radius": "2 deg", "falloff": "0.3 /deg"}
CAT = rb.load_config("cat", {"fovea": FOVEA, "pixels_per_degree": 10, "layers.*.mosaic.diameter": "20 deg"})
SHAPE = (205, 240)
CHECKS = np.kron(np.random.default_rng(0).random((4, 14, 16)) > 0.5, np.ones((15, 15)))[:, : SHAPE[0]]


@pytest.fixture(autouse=True)
def cells_read_maps(monkeypatch):
    monkeypatch.setitem(ENABLED, "at_cells", False)


def stored_share(config, layer):
    model = lower(config)
    reader = AnalogStream([model], [rb.stimuli.load(CHECKS)], 0, {layer: (np.zeros(1), np.zeros(1))}).readers[layer]
    return reader.map_of(model.populations[layer].drive).size / np.prod(SHAPE)


def circuit(nodes):
    layers = {"cells": {"input": list(nodes)[-1], "mosaic": {"kind": "square", "density": "1 /deg"}}}
    settings = {"pixels_per_degree": 10, "background": 0.5, "fovea": FOVEA, "layers": layers}
    return rb.load_config({"circuit": {"nodes": nodes}, **settings})


def blur(source, sigma):
    return {"kind": "blur", "input": source, "sigma": f"{sigma} deg"}


def test_blurs_and_a_square_between_them_give_each_pixel_its_own_gaussians():
    config = circuit({"first": blur("light", 0.4), "second": blur("(first - 0.5) ** 2", 0.6)})
    assert stored_share(config, "cells") < 0.3
    signals = rb.analog_response(config, CHECKS[0], "5 ms", record="first,second").signals
    rows, columns = np.indices(SHAPE).reshape(2, -1)
    scale = 1 + 0.3 * np.maximum(np.hypot(rows - 102, columns - 119.5) / 10 - 2, 0)
    first = exact_averages(SHAPE, rows, columns, 4 * scale)(CHECKS[0]).reshape(SHAPE)
    second = exact_averages(SHAPE, rows, columns, 6 * scale)((first - 0.5) ** 2).reshape(SHAPE)
    assert error(signals["first"][-1], first) < 0.003
    assert error(signals["second"][-1], second) < 0.003


@pytest.mark.parametrize(("resting", "tolerance"), [("80 Hz", 0.002), ("1 Hz", 0.01)])
def test_maps_and_cells_are_as_on_every_pixel(monkeypatch, resting, tolerance):
    """At 1 Hz the rectifier has all but a corner, which is the worst case."""
    config = CAT.updated({"layers.*.resting_current": resting})

    def responses():
        maps = rb.analog_response(config, CHECKS, record="x_on,y_off,bipolar", record_every="20 ms").signals
        assert maps["x_on"].shape[1:] == SHAPE
        assert maps["x_on"].min() >= 0
        cells = [rb.current_array(config, CHECKS, layer).I_Gang.values for layer in ("x_off", "y_off")]
        return [maps["x_on"], maps["y_off"], maps["bipolar"], *cells]

    assert stored_share(config, "x_on") < 0.5
    thinned = responses()
    monkeypatch.setattr(thinning, "_LEAST_PIXELS", np.inf)
    assert stored_share(config, "x_on") == 1
    assert max(map(error, thinned, responses())) < tolerance


def test_uniform_light_stays_uniform():
    film = np.ones((3, *SHAPE)) * np.array([0.2, 0.9, 0.4])[:, None, None]
    maps = rb.analog_response(CAT, film, record="x_on").signals["x_on"]
    assert np.ptp(maps) > 10
    assert np.ptp(maps, axis=(1, 2)).max() < 1e-5 * maps.max()


@pytest.mark.parametrize(
    "last",
    [
        {"kind": "threshold", "input": "first", "threshold": 0.5},
        {"kind": "arithmetic", "input": "abs(first - 0.5)"},
        {"kind": "arithmetic", "input": "light - first"},
    ],
)
def test_a_signal_with_fine_detail_keeps_every_pixel(last):
    assert stored_share(circuit({"first": blur("light", 0.4), "last": last}), "cells") == 1
