"""If a later Brian changes something private that results depend on, the retina falls back or refuses."""

import brian2
import numpy as np
import pytest

import retina_brian as rb
from retina_brian.spiking.toolkit import internals

CELLS = {"kind": "square", "density": "1 /deg", "width": "3 deg", "height": "3 deg"}
CONFIG = rb.load_config(
    "cat_y", {"pixels_per_degree": 1, "layers.*.mosaic": CELLS, "layers.y_off.pool_sigma": 0}
).updated({"layers.*.inhibition": {"input": "30 * light"}})
GRATING = rb.stimuli.DriftingGrating(spatial_frequency=0.1, temporal_frequency="8 Hz", contrast=1)


def received(brian):
    retina = rb.Retina(CONFIG, GRATING, seed=1)
    monitors = [brian.StateMonitor(group, ["I_Gang", "G_inh", "v"], True) for group in retina.layers.values()]
    network = brian.Network(retina, monitors)
    for _ in range(2):
        network.run(20 * brian.ms)
    return np.array([[monitor.I_Gang_, monitor.G_inh_, monitor.v_] for monitor in monitors])


@pytest.mark.parametrize("shows_its_copy", [True, False])
def test_the_drive_arrives_if_a_timed_array_copies_its_values(brian, monkeypatch, shows_its_copy):
    expected, original = received(brian), brian2.TimedArray.__init__

    def copying(self, values, *arguments, **keywords):
        original(self, values.copy(), *arguments, **keywords)
        if not shows_its_copy:  # the generated code keeps the array that it had at this point
            self.values = self.values.copy()

    monkeypatch.setattr(brian2.TimedArray, "__init__", copying)
    assert np.ptp(expected[:, 0]) > 10
    np.testing.assert_array_equal(received(brian), expected)


@pytest.fixture
def without_store_hooks(monkeypatch):
    """A Brian that stores and restores its own objects only."""
    for owner in (rb.Retina, internals._HookProbe):
        monkeypatch.delattr(owner, "_full_state")
        monkeypatch.delattr(owner, "_restore_from_full_state")
    internals.check_store_hooks.cache_clear()
    yield
    internals.check_store_hooks.cache_clear()


def test_a_restore_that_misses_the_analog_stage_is_refused(brian, without_store_hooks, caplog):
    network = brian.Network(rb.Retina(CONFIG, GRATING, seed=1))
    assert "does not let restore() rewind" in caplog.text
    network.store()
    network.run(10 * brian.ms)
    network.run(10 * brian.ms)
    network.restore()
    with pytest.raises(brian.BrianObjectException) as caught:
        network.run(10 * brian.ms)
    assert "not its analog stage" in str(caught.value.__cause__)


def test_the_check_of_the_hooks_is_silent_here_and_draws_no_random_number(caplog):
    internals.check_store_hooks.cache_clear()
    before = internals.random_state()
    internals.check_store_hooks()
    assert (internals.random_state(), caplog.messages) == (before, [])


def test_standalone_mode_is_refused_if_clocks_are_not_told_the_length_of_a_run(brian, monkeypatch, tmp_path):
    monkeypatch.delattr(internals.RunClock, "set_interval")
    brian.set_device("cpp_standalone", directory=str(tmp_path), build_on_run=False)
    try:
        with pytest.raises(brian.BrianObjectException) as caught:
            brian.Network(rb.Retina(CONFIG, GRATING, seed=1)).run(10 * brian.ms)
    finally:
        brian.get_device().reinit()
        brian.set_device("runtime")
    assert "length of a run" in str(caught.value.__cause__)
