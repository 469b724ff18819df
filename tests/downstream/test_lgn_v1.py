import brian2
import numpy as np
import pytest
from brian2 import Hz, ms, mV, second

import retina_brian as rb
from retina_brian.analysis import Spikes, harmonics, mean_rates

DIRECTIONS = np.arange(0, 180, 22.5)
MOSAIC = {"kind": "square", "density": "3 /deg", "width": "11 deg", "height": "11 deg"}
RETINA = {
    "layers": {name: {"mosaic": MOSAIC} for name in ("x_on", "x_off", "y_off")},
    "field": {"width": "16 deg", "height": "16 deg"},
}


def watch(retina_preset, lgn_settings):
    """Half a second of a spot, and then a second of each grating."""
    gratings = [
        rb.stimuli.DriftingGrating(
            spatial_frequency=0.37, temporal_frequency="2 Hz", contrast=0.5, direction=d, duration="1 s"
        )
        for d in DIRECTIONS
    ]
    spot = rb.stimuli.Spot(radius=0.8, x=2, y=-1, duration="0.5 s")
    retina = rb.Retina(RETINA | {"extends": retina_preset}, spot.then(*gratings), seed=2)
    lgn = rb.LGN(retina, lgn_settings, seed=2)
    v1 = rb.V1(lgn, seed=2)
    groups = {f"ganglion {name}": retina[name] for name in retina} | lgn.layers | v1.layers
    groups |= {"interneurons": lgn.interneurons["x_on"], "reticular": lgn.reticular} if lgn.interneurons else {}
    monitors = {
        name: brian2.SpikeMonitor(group, codeobj_class=brian2.NumpyCodeObject) for name, group in groups.items()
    }
    brian2.Network(retina, lgn, v1, *monitors.values()).run(8.5 * second, namespace={})
    return {name: Spikes.from_monitor(monitor) for name, monitor in monitors.items()}, v1


@pytest.fixture(scope="module")
def pathway():
    return watch("cat", None)


@pytest.mark.parametrize(("layer", "sign"), [("x_on", 1), ("x_off", -1)])
def test_relay_cells_keep_the_sign_and_position_of_their_input(pathway, layer, sign):
    spikes = pathway[0][layer]
    rates, distance = mean_rates(spikes, "50 ms", "0.5 s"), np.hypot(spikes.x - 2, spikes.y + 1)
    assert sign * (rates[distance < 0.6].mean() - rates[distance > 4].mean()) > 8
    assert distance[np.argmax(sign * rates)] < 0.9
    np.testing.assert_array_equal(spikes.x, pathway[0][f"ganglion {layer}"].x)


@pytest.mark.parametrize("layer", ["x_on", "x_off", "y_off"])
def test_relay_cells_pass_on_30_to_70_percent_and_prefer_short_intervals(pathway, layer):
    inputs, outputs = pathway[0][f"ganglion {layer}"], pathway[0][layer]
    assert 0.3 < len(outputs) / len(inputs) < 0.7
    gaps, passed = [], []
    for given, relayed in zip(inputs.trains(), outputs.trains(), strict=True):
        following = np.append(relayed, np.inf)[np.searchsorted(relayed, given[1:] + 0.002)]
        gaps.append(np.diff(given))
        passed.append(following - given[1:] < 0.01)
    gaps, passed = np.concatenate(gaps), np.concatenate(passed)
    assert passed[gaps < 0.02].mean() > 2 * passed[gaps > 0.03].mean()


def test_interneurons_and_reticular_cells_are_active(pathway):
    assert all(5 < mean_rates(pathway[0][name]).mean() < 60 for name in ("interneurons", "reticular"))


def tuning(pathway, name):
    """Of the responsive cells: degrees off the wired orientation, selectivity, and F1/F0."""
    f0, f1, _ = np.moveaxis(
        [harmonics(pathway[0][name], "2 Hz", f"{n + 0.5} s", f"{n + 1.5} s") for n in range(8)], 1, 0
    )
    responsive = np.flatnonzero(f0.max(axis=0) >= 3)
    assert len(responsive) > 0.8 * f0.shape[1]
    best = f0.argmax(axis=0)[responsive]
    preferred = np.degrees(np.angle(np.exp(2j * np.radians(DIRECTIONS)) @ f0)) / 2
    away = np.abs((preferred - pathway[1][name].orientation[:] + 90) % 180 - 90)[responsive]
    top, orthogonal = f0[best, responsive], f0[(best + 4) % 8, responsive]
    return away, (top - orthogonal) / (top + orthogonal), f1[best, responsive] / top


@pytest.mark.parametrize("name", ["simple", "inhibitory"])
def test_simple_cells_prefer_their_wired_orientation_and_follow_the_stripes(pathway, name):
    away, selectivity, modulation = tuning(pathway, name)
    assert np.mean(away < 15) >= 0.8
    assert np.median(selectivity) >= 0.5
    assert np.percentile(modulation, 10) > 1


def test_complex_cells_are_tuned_but_do_not_follow_the_stripes(pathway):
    away, _, modulation = tuning(pathway, "complex")
    assert np.mean(away < 15) >= 0.8
    assert np.percentile(modulation, 90) < 1


@pytest.mark.parametrize("retina", ["cat", "cat_measured"])
def test_v1_keeps_its_tuning_on_the_measured_lgn(retina):
    measured = watch(retina, "cat_measured")
    away, selectivity, modulation = tuning(measured, "simple")
    assert np.mean(away < 15) >= 0.8
    assert np.median(selectivity) >= 0.5
    assert np.median(modulation) > 1 > np.median(tuning(measured, "complex")[2])


def silent_eye(brian):
    eye = brian.NeuronGroup(4, "x : 1\ny : 1", threshold="False")
    eye.x = np.arange(4)
    return {"x_on": eye}


def release_from(brian, mode, **membrane):
    eye = silent_eye(brian)
    lgn = rb.LGN(eye, {"mode": mode, "membrane": membrane, "reticular": None, "interneurons": None})
    monitor = brian.SpikeMonitor(lgn["x_on"])
    network = brian.Network(eye["x_on"], lgn, monitor)
    network.run(400 * ms)
    lgn.set_mode("tonic")
    network.run(200 * ms)
    return monitor.spike_trains()[0] / ms


def test_relay_cells_burst_after_hyperpolarisation_and_only_through_the_t_current(brian):
    burst = release_from(brian, "burst")
    assert len(burst) >= 3
    assert burst[1] - burst[0] < 6
    assert 400 < burst[0] < burst[-1] < 500
    assert len(release_from(brian, "tonic")) == len(release_from(brian, "burst", t_conductance="0 Hz")) == 0


@pytest.mark.parametrize(("frequency", "contrast"), [("2 Hz", 0.5), ("4 Hz", 1)])
def test_burst_mode_answers_a_grating_in_bursts_at_physiological_potentials(brian, frequency, contrast):
    config = rb.load_config("cat", {"layers.*.mosaic": MOSAIC | {"width": "2 deg", "height": "2 deg"}})
    grating = rb.stimuli.DriftingGrating(spatial_frequency=0.4, temporal_frequency=frequency, contrast=contrast)
    retina = rb.Retina(config.updated({"layers.y_off": None, "layers.x_off": None}), grating, seed=1)
    lgn = rb.LGN(retina, {"mode": "burst"}, seed=1)
    spikes, potential = brian.SpikeMonitor(lgn["x_on"]), brian.StateMonitor(lgn["x_on"], "v", record=0)
    brian.Network(retina, lgn, spikes, potential).run(1.5 * second, namespace={})
    in_bursts = 0
    for train in spikes.spike_trains().values():
        gaps = np.diff(train / ms, prepend=0)
        runs = np.split(gaps, np.flatnonzero(gaps > 4.001))
        in_bursts += sum(len(run) for run in runs if len(run) > 1 and run[0] >= 100)
    assert 5 < spikes.num_spikes / len(lgn["x_on"]) / 1.5 < 30
    assert in_bursts > spikes.num_spikes / 5
    assert potential.v.min() > -85 * mV


def test_cortical_feedback_depolarises_the_relay_cells_near_it(brian):
    eye = silent_eye(brian)
    eye["x_on"].x[3] = 50
    cortex = brian.NeuronGroup(9, "x : 1\ny : 1", threshold="True", dt=10 * ms)
    cortex.x = np.linspace(0, 2, 9)
    lgn = rb.LGN(eye)
    lgn.add_feedback(cortex, weight=0.2 * Hz)
    brian.Network(eye["x_on"], cortex, lgn).run(200 * ms)
    assert lgn["x_on"].v[1] > lgn["x_on"].v[3] + 3 * mV


def test_two_eyes_have_their_own_layers_and_yaml_configures_them(brian, tmp_path):
    (tmp_path / "lgn.yaml").write_text("relay:\n  weight: 77 Hz\n  weak_inputs: 0\n")
    left, right = silent_eye(brian), silent_eye(brian)
    lgn = rb.LGN(left, tmp_path / "lgn.yaml", right=right)
    brian.Network(left["x_on"], right["x_on"], lgn).run(1 * ms)
    assert list(lgn) == ["left_x_on", "right_x_on"]
    assert lgn.synapses["right_x_on"].source.name == right["x_on"].name
    assert lgn.synapses["right_x_on"].w_[:].tolist() == [77] * 4
    with pytest.raises(rb.RetinaError, match='Did you mean "weight"'):
        rb.LGN(left, {"relay": {"wieght": "1 Hz"}})


def test_locked_inhibition_follows_its_excitation_by_a_millisecond():
    import brian2

    source = brian2.NeuronGroup(1, "x : 1\ny : 1", threshold="False", reset="")
    lgn = rb.LGN({"x_on": source}, "cat_measured", seed=0)
    brian2.Network(source, lgn).run(0 * brian2.ms)
    synapses = lgn.synapses
    assert float(synapses["x_on_locked"].delay - synapses["x_on"].delay) == pytest.approx(0.001)
