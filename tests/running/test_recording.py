"""A recorded layer is what its cells receive."""

import numpy as np
import pytest

import retina_brian as rb

PATCH = rb.load_config("macaque", {"patch": {"eccentricity": 6, "width": 0.15}, "pixels_per_degree": 40})
MIDGETS = PATCH.updated({"layers": {"midget_on": PATCH.layers["midget_on"]}})
SCATTERED = rb.load_config(
    "cat_y",
    {"layers.y_off": None, "layers.y_on.scatter": {"gain": 0.3, "size": 0.1, "delay": "3 ms"}, "pixels_per_degree": 1},
)
RED_GREEN = rb.stimuli.DriftingGrating(spatial_frequency=0, temporal_frequency="8 Hz", contrast=0.1, colour="red_green")
GRATING = rb.stimuli.DriftingGrating(spatial_frequency=0.1, temporal_frequency="8 Hz", contrast=0.8)


@pytest.mark.parametrize(("config", "stimulus"), [(MIDGETS, RED_GREEN), (SCATTERED, GRATING)], ids=["cones", "scatter"])
def test_a_layer_whose_cells_differ_is_recorded_by_cell_in_every_way(config, stimulus, brian, tmp_path):
    [name] = config.layers
    retina = rb.Retina(config, stimulus, seed=1)
    monitor = brian.StateMonitor(retina[name], "I_Gang", True, dt=5 * brian.ms)
    brian.Network(retina, monitor).run(120 * brian.ms)
    received = monitor.I_Gang_.T
    assert np.ptp(received, axis=0).min() > 3
    np.testing.assert_allclose(retina.signal(name), received[-1], rtol=1e-5)
    rb.simulate(config, stimulus, "120 ms", seed=1, record=name, trials=2, out=tmp_path / "run.npz")
    analog = rb.analog_response(config, stimulus, "120 ms", seed=1)
    batch = rb.analog_batch(config, [stimulus, stimulus], "120 ms", record=name, seed=1)[1][name][1]
    for recorded in (rb.load_result(tmp_path / "run.npz").signals[name], analog.signals[name], batch):
        np.testing.assert_allclose(recorded[1:], received, rtol=1e-4)  # each sample is the mean of the step before it
    np.testing.assert_array_equal(analog.arrays[f"{name}/x"], retina[name].x[:])


def test_its_figure_shows_each_cells_current_where_the_cell_is():
    result = rb.analog_response(MIDGETS, RED_GREEN, "100 ms")
    [image] = result.plot().axes[0].images
    drawn, recorded = np.unique(image.get_array()), result.signals["midget_on"]
    assert np.ptp(drawn) > 5
    assert np.isin(drawn, recorded).mean() > 0.6


def test_a_pixel_of_such_a_layer_is_said_to_be_an_average_cell(caplog):
    rb.analog_batch(MIDGETS, RED_GREEN, "10 ms", record="midget_on", pixel="centre")
    rb.analog_response(MIDGETS.updated({"probes.row": {"node": "midget_on", "row": 0}}), RED_GREEN, "10 ms")
    assert sum("average cell" in message for message in caplog.messages) == 2


def test_a_node_that_hides_a_layer_is_named_when_it_is_recorded(caplog):
    config = {
        "pixels_per_degree": 1,
        "circuit": {"nodes": {"cells": "light"}},
        "layers": {"cells": {"input": "2 * cells"}},
    }
    rb.analog_response(config, [[0.5]], "5 ms")
    assert "gives the node of that name" in caplog.text
