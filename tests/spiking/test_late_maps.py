"""A retina computes only what its cells need until a map is asked for, and then gives the map that it would have."""

import brian2
import numpy as np
import pytest

import retina_brian as rb
from retina_brian.spiking import history

CONFIG = rb.load_config("macaque", {"patch": {"eccentricity": 10, "width": 0.3}})
FIRST, SECOND = np.random.default_rng(0).uniform(0.2, 0.8, (2, 4, 48, 48))
NODE = "parasol_on_transient"


def film(frames):
    return rb.stimuli.load(frames, frame_rate=60)


def started(stimulus, *others, watch):
    retina = rb.Retina(CONFIG, stimulus, seed=1)
    monitor = brian2.SpikeMonitor(retina["midget_on"])
    if watch:
        retina.signal(NODE)
    return retina, monitor, brian2.Network(retina, monitor, *others)


def test_a_late_map_is_the_recorded_one_and_asking_changes_no_spike():
    spikes = []
    for asks in (False, True):
        retina, monitor, network = started(film(FIRST), watch=False)
        network.run(50 * brian2.ms)
        assert not retina._stream.watches_all
        if asks:
            recorded = rb.analog_response(CONFIG, film(FIRST), "50 ms", record=NODE).signals[NODE][-1]
            np.testing.assert_array_equal(retina.signal(NODE), recorded)
        network.run(15 * brian2.ms)
        spikes.append(monitor.i[:].tolist())
    assert spikes[0] == spikes[1]


@pytest.mark.parametrize("reset", [False, True])
@pytest.mark.parametrize("most_bytes", [2**27, 0])
def test_it_holds_across_new_stimuli_reused_arrays_and_restoring(reset, most_bytes, monkeypatch):
    monkeypatch.setattr(history, "_MOST_BYTES", most_bytes)
    maps = []
    for watch in (True, False):
        frames = FIRST.copy()
        retina, _, network = started(film(frames), watch=watch)
        network.run(30 * brian2.ms)
        frames[:] = SECOND
        retina.set_stimulus(film(frames), reset=reset)
        network.run(20 * brian2.ms)
        network.store()
        retina.stimulus = film(FIRST)
        network.run(10 * brian2.ms)
        late = retina.signal(NODE)
        network.restore()
        maps.append([late, retina.signal(NODE)])
    np.testing.assert_array_equal(*maps)


def test_frames_that_were_overwritten_after_they_were_shown_are_warned_of():
    frames = FIRST.copy()
    retina, _, network = started(film(frames), watch=False)
    network.run(60 * brian2.ms)
    frames[:] = SECOND
    with pytest.warns(rb.RetinaWarning, match="changed since it was shown"):
        retina.signal(NODE)


def test_a_closed_loop_is_never_played_again():
    times = []
    live = rb.stimuli.Live(function=lambda t: times.append(t) or FIRST[len(times) % 4], rows=48, columns=48)
    retina, _, network = started(live, watch=False)
    network.run(50 * brian2.ms)
    assert np.ptp(retina.signal(NODE)) > 0
    assert len(times) == 10
