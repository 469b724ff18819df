"""Without a seed of their own, the retina and the areas follow `brian2.seed()`. With one, they leave it alone."""

import re

import brian2
import numpy as np
import pytest

import retina_brian as rb

CELLS = {"layers.*.mosaic": [[0, 0], [0.3, 0.1]], "layers.*.spiking.noise": 0.3}


def shared_noise():
    retina = rb.Retina(rb.load_config("cat_x", CELLS | {"layers.*.shared_noise": {"share": 0.5}}), rb.stimuli.Uniform())
    return [retina], retina["x_on"]


def lgn():
    silent = brian2.NeuronGroup(3, "x : 1\ny : 1", threshold="False", reset="")
    silent.x = np.arange(3)
    area = rb.LGN({"x_on": silent}, "cat_measured")
    return [silent, area], area["x_on"]


@pytest.mark.parametrize("build", [shared_noise, lgn])
def test_brians_seed_decides_the_noise_however_the_run_is_cut(build):
    objects, group = build()
    monitor = brian2.StateMonitor(group, "v", record=True)
    network = brian2.Network(objects, monitor)
    network.store()

    def potentials(seed, *lengths, **restoring):
        network.restore(**restoring)
        if seed is not None:
            brian2.seed(seed)
        for length in lengths:
            network.run(length * brian2.ms)
        return np.array(monitor.v)

    first = potentials(7, 30)
    np.testing.assert_array_equal(potentials(7, 10, 20), first)
    assert not np.array_equal(potentials(8, 30), first)
    assert not np.array_equal(potentials(None, 30), potentials(None, 30))
    np.testing.assert_array_equal(*(potentials(None, 30, restore_random_state=True) for _ in range(2)))


def test_a_retinas_seed_leaves_the_scripts_seed_in_force_in_standalone_mode(tmp_path):
    brian2.set_device("cpp_standalone", build_on_run=False)
    try:
        brian2.seed(1234567)
        retina = rb.Retina(rb.load_config("cat_x", CELLS), rb.stimuli.Uniform(), seed=7654321)
        brian2.Network(retina, brian2.PoissonGroup(5, 10 * brian2.Hz)).run(5 * brian2.ms)
        brian2.device.build(directory=str(tmp_path), compile=False, run=False)
    finally:
        brian2.device.reinit()
        brian2.set_device("runtime")
    assert set(re.findall(r"seed\((\d{7})", (tmp_path / "main.cpp").read_text())) == {"1234567"}
