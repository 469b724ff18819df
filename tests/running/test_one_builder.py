"""Trials, batches, `model=`, the LGN and V1 in every way of running a retina."""

import numpy as np
import pytest
from brian2 import Hz

import retina_brian as rb

pytestmark = pytest.mark.usefixtures("brian")

MOSAIC = {"kind": "square", "density": "2 /deg", "width": "2 deg", "height": "2 deg"}
CAT = rb.load_config("cat_x", {"layers.*.mosaic": MOSAIC, "opl.center_sigma": 0.3, "opl.surround_sigma": 1})
QUIET = CAT.updated({"layers.*.spiking": {"noise": 0, "refractory_std": "0 ms"}})
SMALL_LGN = {"lgn": {"interneurons": None, "reticular": None}}
SMALL_V1 = {
    "v1": {"cells": 12, "width": 1, "height": 1, "simple": {"weight": "30 Hz"}, "inhibitory": {"input_weight": "30 Hz"}}
}
GRATINGS = [
    rb.stimuli.DriftingGrating(spatial_frequency=0.4, temporal_frequency="8 Hz", contrast=1, direction=direction)
    for direction in (0, 90)
]
PICTURES = np.kron(np.random.default_rng(0).random((3, 4, 4)), np.ones((4, 4)))
CLOCKWORK = rb.GanglionModel("dv/dt = rate : 1", namespace={"rate": 49 * Hz})  # every 21 ms


def assert_same_spikes(first, second):
    assert len(first) == len(second) > 0
    one, other = (np.lexsort((each.t, each.i)) for each in (first, second))
    np.testing.assert_array_equal(first.i[one], second.i[other])
    np.testing.assert_allclose(first.t[one], second.t[other], atol=2e-6)


def test_without_noise_each_trial_of_the_whole_pathway_repeats_a_single_run():
    config = QUIET.updated(SMALL_V1)
    one, three = (rb.simulate(config, GRATINGS[0], "120 ms", seed=1, trials=trials) for trials in (1, 3))
    assert three.layers == one.layers
    for name in ("x_on", "lgn_x_off", "lgn_x_on_interneurons", "v1_simple", "v1_inhibitory"):
        np.testing.assert_array_equal(three[name].x, one[name].x)
        for trial in range(3):
            assert_same_spikes(three[name].of_trial(trial), one[name])
    np.testing.assert_array_equal(three["v1_simple"].orientation, one["v1_simple"].orientation)


def test_trials_in_a_script_have_one_wiring_and_noise_of_their_own(brian):
    retina = rb.Retina(QUIET, GRATINGS[0], seed=1, trials=2)
    lgn = rb.LGN(retina, "cat_measured", seed=1)
    v1 = rb.V1(lgn, SMALL_V1["v1"], seed=1)
    own = rb.connect(retina["x_on"], retina["x_off"], rb.profiles.Nearest(2), "v -= w", weight=0, speed="100 deg/s")
    for synapses in (*lgn.synapses.values(), *lgn.add_feedback(v1["simple"]), *v1.synapses.values(), own):
        for indices, group in ((synapses.i[:], synapses.source), (synapses.j[:], synapses.target)):
            first, second = indices.reshape(2, -1)
            np.testing.assert_array_equal(second, first + len(group) // 2)
    monitor = brian.SpikeMonitor(lgn["x_on"])
    brian.Network(retina, lgn, v1, monitor).run(100 * brian.ms)
    spikes = rb.result_from(retina, {"relay": monitor})["relay"]
    assert (spikes.trials, len(spikes.x)) == (2, 16)
    assert len(spikes.of_trial(0)) > 0 and not np.array_equal(spikes.of_trial(0).t, spikes.of_trial(1).t)


def test_inputs_with_different_trials_are_refused():
    left, right = (rb.Retina(CAT, GRATINGS[0], trials=trials) for trials in (1, 2))
    with pytest.raises(rb.RetinaError, match="same number of trials"):
        rb.LGN(left, right=right)


def test_a_batch_gives_each_stimulus_the_spikes_of_a_run_of_its_own():
    config = QUIET.updated(SMALL_LGN | {"layers.x_off.pool_sigma": "0.3 deg"})
    batch = rb.simulate(config, GRATINGS, "100 ms", seed=1, trials=2)
    assert batch.trials == 4
    for number, grating in enumerate(GRATINGS):
        alone = rb.simulate(config, grating, "100 ms", seed=1)
        for name in ("x_on", "x_off", "lgn_x_on"):
            assert_same_spikes(batch[name].of_trial(2 * number + 1), alone[name])


def test_a_retina_takes_a_batch_and_can_be_given_another(brian):
    retina = rb.Retina(CAT, [rb.stimuli.Step(luminance=level) for level in (0.2, 0.8)])
    network = brian.Network(retina)
    for levels in ((0.2, 0.8), (1, 0)):
        retina.stimulus = [rb.stimuli.Step(luminance=level) for level in levels]
        network.run(10 * brian.ms)
        np.testing.assert_allclose(retina.signal("light").mean(axis=(1, 2)), levels, rtol=1e-5)
    with pytest.raises(rb.RetinaError, match="built for 2 stimuli"):
        retina.stimulus = GRATINGS[0]


@pytest.mark.parametrize(
    ("stimuli", "options", "message"),
    [(GRATINGS, {"record": "opl"}, "analog_batch"), ([GRATINGS[0], PICTURES[0]], {}, "16 x 16 pixels and a pattern")],
)
def test_a_batch_that_cannot_be_run_is_refused(stimuli, options, message):
    with pytest.raises(rb.RetinaError, match=message):
        rb.simulate(CAT, stimuli, "10 ms", **options)


def test_simulate_takes_a_model_for_any_population():
    config = CAT.updated(SMALL_LGN | SMALL_V1)
    result = rb.simulate(
        config, GRATINGS[0], "50 ms", model={"x_on": CLOCKWORK, "lgn_x_off": CLOCKWORK, "v1_simple": CLOCKWORK}
    )
    for name in ("x_on", "lgn_x_off", "v1_simple"):
        np.testing.assert_allclose(result[name].trains()[0], np.array([1, 2]) / 49, atol=1e-3)
    with pytest.raises(rb.RetinaError, match='Did you mean "lgn_x_on"'):
        rb.simulate(config, GRATINGS[0], "5 ms", model={"lgn_xon": CLOCKWORK})
    with pytest.raises(rb.RetinaError, match=r"rate.*`namespace`"):
        rb.simulate(CAT, GRATINGS[0], "5 ms", model=rb.GanglionModel("dv/dt = rate : 1"))


def test_a_sweep_takes_a_model_and_a_batch_and_reruns_for_another_model(tmp_path):
    (tmp_path / "brian_preferences").write_text("codegen.target = 'numpy'\n")
    options = {"duration": "50 ms", "workers": 1, "trials": 2}
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path)
        report = rb.sweep(CAT.updated(SMALL_LGN), {"both": GRATINGS}, "out", model=CLOCKWORK, **options)
        faster = CLOCKWORK.extend(namespace={"rate": 2 * CLOCKWORK.namespace["rate"]})
        assert rb.sweep(CAT.updated(SMALL_LGN), {"both": GRATINGS}, "out", model=faster, **options).skipped == 0
    result = rb.load_result(tmp_path / "out" / report.rows[0]["file"])
    assert (result.trials, len(result["x_on"]), result["lgn_x_on"].trials) == (4, 2 * 16 * 4, 4)


def test_a_data_set_has_the_spikes_of_the_whole_pathway_as_simulate_gives_them():
    config = QUIET.updated(SMALL_V1)
    dataset = rb.encode(PICTURES, config, batch_size=2, seed=3, duration="80 ms")
    alone = rb.simulate(config, PICTURES[2], "80 ms", seed=3)  # the second batch runs on a restarted network
    assert dataset.layers == alone.layers
    for name in ("x_off", "lgn_x_on", "v1_simple"):
        cells = np.flatnonzero(dataset.layer == dataset.layers.index(name))
        assert_same_spikes(dataset.spikes(2).of_cells(cells), alone[name])
    assert len(dataset.generator()) == len(dataset.x)


def test_the_noise_of_an_lgn_follows_a_samples_contents_and_not_its_batch():
    config = QUIET.updated({"lgn": "cat_measured"})
    together, alone = rb.encode(PICTURES, config), rb.encode(PICTURES[::-1], config, batch_size=1)
    for number in range(3):
        assert_same_spikes(together.spikes(number), alone.spikes(2 - number))
    assert not np.array_equal(together.counts, rb.encode(PICTURES, config, seed=1).counts)


def test_a_data_set_has_trials_and_takes_a_model(tmp_path):
    dataset = rb.encode(PICTURES, CAT, labels=[4, 5, 6], trials=2, out=tmp_path / "set.spikes")
    assert dataset.labels.tolist() == [4, 4, 5, 5, 6, 6]
    alike = np.corrcoef(dataset.counts)
    assert 1 > alike[0, 1] > max(alike[0, 2], alike[0, 4])
    assert (rb.encode(PICTURES, CAT, model=CLOCKWORK).counts == 4).all()
    with pytest.raises(rb.RetinaError, match="another model"):
        rb.encode(PICTURES, CAT, labels=[4, 5, 6], trials=2, out=tmp_path / "set.spikes", model=CLOCKWORK)


@pytest.mark.parametrize("preset", ["cat_measured", "wohrer2006"])
def test_extending_the_standard_cell_keeps_the_layers_adaptation_and_reversal(preset):
    config = rb.load_config(preset, {"layers.*.mosaic": MOSAIC, "pixels_per_degree": 3})
    config = config.updated({"layers": {"x_on": config.layers["x_on"]}})
    extended = rb.GanglionModel.standard().extend("unused : 1")
    runs = [rb.simulate(config, GRATINGS[0], "100 ms", seed=1, model=model)["x_on"] for model in (None, extended)]
    assert_same_spikes(*runs)


def test_extending_the_standard_relay_cell_keeps_the_lgns_noise_and_slow_synapse():
    config, extended = CAT.updated({"lgn": "cat_measured"}), rb.LGN.standard_model().extend("unused : 1")
    runs = [rb.simulate(config, GRATINGS[0], "100 ms", seed=1, model={"lgn_x_on": model}) for model in (None, extended)]
    assert_same_spikes(*(run["lgn_x_on"] for run in runs))


def test_a_duration_that_is_returned_is_accepted():
    result, dataset = rb.simulate(CAT, GRATINGS[0], "20 ms"), rb.encode(PICTURES[:1], CAT, duration="20 ms")
    for duration in (result.duration, result["x_on"].duration, dataset.duration):
        assert rb.analog_response(CAT, GRATINGS[0], duration).duration == 0.02


def test_polarity_is_the_layers_and_not_its_names():
    layers = {"bright": CAT.layers["x_on"], "dark": CAT.layers["x_off"], "off_beat": CAT.layers["x_on"]}
    config = CAT.updated({"layers": layers} | SMALL_LGN)
    for spelling in (config, rb.as_circuit(config)):
        events = rb.export(rb.simulate(spelling, GRATINGS[0], "60 ms", seed=1), format="events")
        assert [set(events["p"][events["layer"] == number]) for number in range(6)] == [{1}, {0}, {1}] * 2
    retina = rb.Retina(config, GRATINGS[0])
    assert rb.V1(retina, SMALL_V1["v1"]).synapses["simple_off"].source.name == retina["dark"].name


def test_disparity_puts_the_right_eyes_field_to_the_right_of_the_left_eyes():
    wide = CAT.updated({"layers.*.mosaic": MOSAIC | {"width": "10 deg", "height": "10 deg"}})
    lgn = rb.LGN(rb.Retina(wide, GRATINGS[0]), SMALL_LGN["lgn"], right=rb.Retina(wide, GRATINGS[0]))
    v1 = rb.V1(lgn, {"cells": 100, "width": 1, "height": 1, "disparity": 1.2, "complex": None}, seed=1)
    for eye, shift in (("left", -0.6), ("right", 0.6)):
        synapses = v1.synapses[f"simple_{eye}_on"]
        assert np.mean(synapses.x_pre[:] - synapses.x_post[:]) == pytest.approx(shift, abs=0.1)
