"""A blur after linear filters is computed on the frames, and no signal may show it."""

import numpy as np
import pytest
from scipy import ndimage
from support import circuit

import retina_brian as rb
from retina_brian.circuits.blocks import spatial

FRAMES = np.random.default_rng(3).random((4, 50, 60))
FILM = rb.stimuli.Film(source=FRAMES, frame_duration="10 ms")


def retina(before="2 - 3 * cone", tau=8, sigma=2, **settings):
    nodes = {
        "cone": {"kind": "low_pass", "input": "light", "tau": f"{tau} ms"},
        "spread": {"kind": "blur", "input": before, "sigma": f"{sigma} deg"},
        "out": {"kind": "delay", "input": "spread"},  # a state, so that the blur is due at every step
    }
    return circuit(nodes, **settings)


def cone(tau=8):
    """At the end of each frame, from darkness."""
    ends = [np.zeros(FRAMES.shape[1:])]
    for frame in FRAMES:
        ends.append(frame + (ends[-1] - frame) * np.exp(-10 / tau))
    return np.array(ends)


def blurred(maps, sigma=2):
    return ndimage.gaussian_filter(maps, (0, sigma, sigma), mode="nearest", truncate=6)


@pytest.fixture
def blurs(monkeypatch):
    """Gains an item whenever a map is blurred."""
    calls, build = [], spatial._image_filter

    def counting(*settings):
        image_filter = build(*settings)
        return lambda image: calls.append(1) or image_filter(image)

    monkeypatch.setattr(spatial, "_filters", {})
    monkeypatch.setattr(spatial, "_image_filter", counting)
    return calls


@pytest.mark.parametrize(
    ("before", "expected", "count"),
    [
        ("2 - 3 * cone", lambda x: 2 - 3 * x, 4),
        ("-(cone + cone / 2)", lambda x: -1.5 * x, 4),
        ("cone * cone", np.square, 40),
        ("1 / (1 + cone)", lambda x: 1 / (1 + x), 40),
        ("max(cone, 0.4)", lambda x: np.maximum(x, 0.4), 40),
    ],
)
def test_blur_is_done_once_a_frame_after_linear_filters_only(blurs, before, expected, count):
    rb.analog_response(retina(before), FILM, record="out")
    assert len(blurs) == count
    signals = rb.analog_response(retina(before), FILM, record="spread", record_every="10 ms").signals
    np.testing.assert_allclose(signals["spread"], blurred(expected(cone())), atol=1e-4)


@pytest.mark.parametrize("asked", [{"record": "cone"}, {"probes": {"cone": {"node": "cone"}}}])
def test_filter_ahead_of_the_blur_is_recorded_sharp(asked):
    config = retina(probes=asked.get("probes", {}))
    signals = rb.analog_response(config, FILM, record=asked.get("record", ()), record_every="10 ms").signals
    np.testing.assert_allclose(signals["cone"], cone(), atol=1e-5)


def test_brian_object_gives_both_the_sharp_and_the_blurred_signal(brian):
    cells = {"input": "spread", "mosaic": {"kind": "pixels"}}
    model = rb.Retina(retina(layers={"cells": cells}), FILM, seed=0)
    brian.Network(model).run(40 * brian.ms)
    np.testing.assert_allclose(model.signal("cone"), cone()[-1], atol=1e-5)
    np.testing.assert_allclose(model.signal("spread"), blurred(2 - 3 * cone())[-1], atol=1e-4)


def test_each_member_of_a_batch_keeps_its_own_filter_and_blur():
    members = [(8, 2), (20, 0), (3, 1.5)]
    models = [retina(tau=tau, sigma=sigma) for tau, sigma in members]
    _, signals = rb.analog_batch(models, FILM, record="spread", record_every="10 ms")
    for maps, (tau, sigma) in zip(signals["spread"], members, strict=True):
        np.testing.assert_allclose(maps, blurred(2 - 3 * cone(tau), sigma), atol=1e-4)


def test_blur_inside_a_linear_loop_stays_in_it():
    nodes = {
        "cone": {"kind": "low_pass", "input": "light - spread", "tau": "4 ms"},
        "spread": {"kind": "blur", "input": "cone", "sigma": "2 deg"},
    }
    signals = rb.analog_response(circuit(nodes), FRAMES[0], "100 ms", record="cone").signals
    settled = signals["cone"][-1:]
    np.testing.assert_allclose(settled + blurred(settled), FRAMES[:1], atol=1e-4)


def test_inverted_blur_does_not_undershoot_its_input():
    picture = np.ones((80, 80))
    picture[40, 40] = 0
    signals = rb.analog_response(retina("1 - cone", sigma=8, background=1), picture, "50 ms", record="spread").signals
    assert signals["spread"].min() >= 0 < signals["spread"].max()


@pytest.mark.parametrize(
    ("changes", "message"),
    [({"sigma": 1e6}, '"spread": a blur of'), ({"before": "cone / 0", "background": 1}, '"spread" became infinite')],
)
def test_errors_name_the_users_node(changes, message):
    with pytest.raises(rb.RetinaError, match=message):
        rb.analog_response(retina(**changes), FILM, record="out")
