"""What a model of a real cell needs beyond the papers, against closed forms."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

import retina_brian as rb

OPL = {"center_sigma": "0.4 deg", "center_tau": "10 ms", "surround_sigma": "1 deg", "surround_tau": "20 ms"}
RETINA = {"pixels_per_degree": 5, "opl": OPL, "field": {"width": "1 deg", "height": "1 deg"}}


def at_centre(changes, stimulus, duration, node):
    times, signals = rb.analog_batch(rb.load_config(RETINA, changes), stimulus, duration, record=node, pixel="centre")
    return times, signals[node][0]


@pytest.mark.parametrize("latency", [0.0013, 0.005, 0.0117])
def test_latency_is_not_tied_to_the_step(latency):
    times, center = at_centre({"latency": f"{latency} s"}, np.ones((5, 5)), "60 ms", "center")
    np.testing.assert_allclose(center, 1 - 0.5 * np.exp(-np.maximum(times - latency, 0) / 0.01), atol=1e-5)


def test_light_in_flight_survives_store_and_restore(brian):
    cell = {"latency": "12 ms", "layers.cell": {"polarity": "on", "mosaic": {"kind": "listed", "x": [0], "y": [0]}}}
    film = rb.stimuli.load(np.random.default_rng(0).random(20), "7 ms")
    retina = rb.Retina(rb.load_config(RETINA, cell), film)
    network, seen = brian.Network(retina), []
    network.run(20 * brian.ms)
    network.store()
    for _ in range(2):
        network.restore()
        network.run(10 * brian.ms)
        seen.append(retina.signal("center").mean())
    assert seen == pytest.approx([at_centre(cell, film, "30 ms", "center")[1][-1]] * 2)


@pytest.mark.parametrize("side", [25, 41])
def test_an_outline_gives_a_shifted_elliptical_gaussian(side):
    outline = {"x": "0.3 deg", "y": "-0.1 deg", "stretch": 0.5, "shear": 0.3}
    picture = np.random.default_rng(1).random((side, side))
    steps = (np.arange(side) - side // 2) / 5
    covariance = 0.4**2 * (np.hypot(1, np.hypot(0.5, 0.3)) * np.eye(2) + [[0.5, 0.3], [0.3, -0.5]])
    weights = multivariate_normal([0.3, -0.1], covariance).pdf(np.dstack(np.meshgrid(steps, -steps))) / 25
    blurred = at_centre({"opl.center_outline": outline}, picture, "200 ms", "center")[1][-1]
    assert blurred == pytest.approx(np.sum(weights * picture), abs=1e-4)


def test_skew_moves_weight_to_its_own_side():
    right = np.tile(np.linspace(0, 1, 25), (25, 1))
    means = [at_centre({"opl.center_outline": {"skew_x": s}}, right, "200 ms", "center")[1][-1] for s in (-1, 0, 1)]
    assert means[1] == pytest.approx(0.5, abs=1e-5)
    assert means[2] - 0.5 == pytest.approx(0.5 - means[0], abs=1e-5)
    assert means[2] > 0.55


def test_a_linear_layer_goes_below_zero_about_the_adapted_light():
    layer = {"polarity": "off", "linear": True, "resting_current": "-10 Hz", "gain": "3 Hz"}
    changes = {"opl.surround_weight": 0.6, "opl.adapted_light": 0.25, "layers.cell": layer}
    current = at_centre(changes, np.ones((5, 5)), "400 ms", "cell")[1]
    assert current[-1] == pytest.approx(-10 - 3 * 150 * 0.4 * 0.75, rel=1e-4)


def test_the_wide_field_answers_both_signs_of_a_step_alike_and_briefly():
    wide = {"gain": "100 Hz", "sigma": "1 deg", "subunit_tau": "10 ms", "transient_tau": "10 ms", "tau": "10 ms"}
    changes = {"dt": "0.5 ms", "layers.cell": {"polarity": "on", "gain": "0 Hz", "wide_field": wide}}
    for light in (0.0, 1.0):
        times, current = at_centre(changes, np.full((5, 5), light), "150 ms", "cell")
        s = times / 0.01  # three equal filters after (1 - s) exp(-s)
        np.testing.assert_allclose(current, 80 + 50 * (s**3 / 6 - s**4 / 24) * np.exp(-s), atol=0.03)


def test_frames_come_on_at_their_listed_times():
    film = rb.stimuli.load(np.array([1.0, 0.0, 0.8]), frame_times=[0.004, 0.0111, 0.03])
    times, center = at_centre({}, film, "40 ms", "center")
    jumps = zip((0.004, 0.0111, 0.03), (0.5, -1, 0.8), strict=True)
    expected = 0.5 + sum(size * (1 - np.exp(-np.maximum(times - at, 0) / 0.01)) for at, size in jumps)
    np.testing.assert_allclose(center, expected, atol=1e-5)
    with pytest.raises(rb.RetinaError, match="2 times"):
        rb.stimuli.load(np.zeros((5, 2, 2)), frame_times=[0, 1]).render("10 ms")
