"""A fit uses the time for which the cell was observed, on the clock of the frames."""

import numpy as np
import pytest

import retina_brian as rb
from retina_brian.analysis import scoring

FLICKER = 0.5 + 0.2 * np.random.default_rng(0).choice([-1, 1], 120)
ONSETS = np.arange(120) / 60
REGULAR = np.arange(0.5, 320) / 160


def fit(spikes, stimulus=None, **options):
    cell = rb.load_config("cat_x", {"layers.x_off": None, "layers.x_on.mosaic": [[0, 0]], "pixels_per_degree": 1})
    stimulus = stimulus or rb.stimuli.load(FLICKER, frame_rate=60)
    return rb.fit_spikes(stimulus, spikes, retina=cell, parameters={"opl.center_tau": ("3 ms", "30 ms")}, **options)


def test_exposure_rate_and_intervals_leave_out_unobserved_time():
    trains = [np.array([0.1, 0.3, 1.6, 1.7]), np.array([0.2])]
    seen = scoring.Observation(trains, [np.array([[0, 0.5], [1.5, 2]]), np.array([[0, 1.0]])])
    edges = np.array([0, 1, 1.5, 2])
    np.testing.assert_allclose(seen.exposure(edges), [1.5, 0, 0.5])
    np.testing.assert_allclose(seen.rate(edges), [2, np.nan, 4])
    np.testing.assert_allclose(seen.gaps(), [0.2, 0.1])


def test_gaps_in_the_observation_are_not_silence():
    spans = [[[0, 0.5], [1.0, 1.7], [1.8, 2]], [[0.2, 0.9]], []]
    trains = [REGULAR[np.searchsorted(np.ravel(each), REGULAR) % 2 == 1] for each in spans]
    fitted = fit(rb.SpikeRecording({"a": trains}, observed={"a": spans}))
    assert fitted.recorded_rate == pytest.approx(160, rel=0.03)
    assert len(fitted.recorded) == 2
    # Had the gaps counted, the baseline would fire at less than half of that.
    assert fitted.baseline.rate == pytest.approx(160, rel=0.15)
    assert len(fitted.plot().axes) == 4


@pytest.mark.parametrize("clock", [12.0, 86_400.0])
def test_the_clock_of_the_rig_changes_nothing_but_the_times(clock):
    session = np.concatenate([np.linspace(1, 9, 700), clock + REGULAR])
    fitted, usual = fit(session, rb.stimuli.load(FLICKER, frame_times=clock + ONSETS)), fit(REGULAR)
    np.testing.assert_allclose(fitted.edges - clock, usual.edges, atol=1e-6)
    np.testing.assert_allclose(fitted.recorded[0] - clock, REGULAR, atol=1e-6)
    assert fitted.parameters == pytest.approx(usual.parameters, rel=0.02)


def test_frame_times_on_the_clock_of_a_recording_with_trials():
    recording = rb.read_spikes(np.concatenate([10.5 + REGULAR, 20.5 + REGULAR]), trials=[(10, 13), (20, 23)])
    fitted = fit(recording, rb.stimuli.load(FLICKER, frame_times=10.5 + ONSETS))
    np.testing.assert_allclose(np.array(fitted.recorded) - 10.5, [REGULAR, REGULAR], atol=1e-9)


def test_spikes_that_may_count_from_the_first_frame_are_refused_and_the_advice_works():
    with pytest.raises(rb.RetinaError, match=r'start="0\.5 s"'):
        fit(REGULAR, rb.stimuli.load(FLICKER, frame_times=0.5 + ONSETS))
    fitted = fit(REGULAR, rb.stimuli.load(FLICKER, frame_times=0.5 + ONSETS, start="0.5 s"))
    np.testing.assert_allclose(fitted.recorded[0], REGULAR)


def test_a_trial_that_lies_wholly_after_the_stimulus_is_not_silence():
    with pytest.raises(rb.RetinaError, match="trial 1 lie outside the stimulus"):
        fit([REGULAR, 10 + REGULAR[:-5]])


def test_milliseconds_are_refused_under_an_endless_stimulus():
    with pytest.raises(rb.RetinaError, match="unlikely to be seconds"):
        fit(1e3 * REGULAR, rb.stimuli.FullFieldNoise())


def test_the_command_takes_the_readers_options(tmp_path, capsys):
    from retina_brian.cli import main

    np.save(tmp_path / "film.npy", FLICKER)
    (tmp_path / "spikes.txt").write_text("".join(f"{1e3 * t + 7000} ch{n % 2}\n" for n, t in enumerate(REGULAR[:90])))
    (tmp_path / "spikes.txt").write_text("when electrode\n" + (tmp_path / "spikes.txt").read_text())
    (tmp_path / "starts.txt").write_text("7\n")
    options = f"--columns when=time,electrode=unit --time-unit ms --trial-starts {tmp_path}/starts.txt --unit ch1"
    files = f"{tmp_path}/film.npy --spikes {tmp_path}/spikes.txt --out {tmp_path}/fit"
    assert main(f"fit-spikes {files} {options} --frame-rate 60".split()) == 2
    assert "There are 45 spikes before 1.6 s" in capsys.readouterr().err
