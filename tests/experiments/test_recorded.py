import h5py
import numpy as np
import pytest
from support import RECORDINGS, needs_recordings

import retina_brian as rb
from retina_brian.config.loading import load_lgn
from retina_brian.experiments.recorded import typical
from retina_brian.experiments.recorded.database import read_pairs


def test_database_files_are_read_from_the_first_frame_on(tmp_path):
    sequence = np.random.default_rng(0).integers(0, 2, 511)
    with h5py.File(tmp_path / "20200101_300_msequence-000.mat", "w") as file:
        file["stimulus"], file["parameters/msequence"] = [5 + np.arange(511) / 70], [2.0 * sequence - 1]
        file["retina"], file["lgn"] = [[1, 5.5, 6, 99]], [[5.503]]
    (pair,) = read_pairs(tmp_path)
    assert (pair.name, pair.retina.tolist(), pair.film.length) == ("300", [0.5, 1], pytest.approx(7.3))
    assert pair.film.render("5 ms")[0].ravel()[:4].round().tolist() == sequence[[0, 128, 256, 384]].tolist()
    with pytest.raises(rb.RetinaError, match="no recordings"):
        read_pairs(tmp_path / "elsewhere")


def write_pair(folder, name, onsets, sequence, spikes):
    with h5py.File(folder / f"20200101_{name}_msequence-000.mat", "w") as file:
        file["stimulus"] = [onsets] if len(onsets) else np.zeros(2, np.uint64)
        if not len(onsets):
            file["stimulus"].attrs["MATLAB_empty"] = np.uint8(1)
        file["parameters/msequence"], file["retina"], file["lgn"] = [sequence], [spikes], [spikes]


@pytest.mark.parametrize(("passes", "stored", "shown"), [(3, 3, 511), (2, 1, 511), (1, 1, 390)])
def test_each_frame_keeps_its_onset_across_pauses(tmp_path, passes, stored, shown):
    sequence = np.random.default_rng(0).integers(0, 2, 511)
    onsets = (np.arange(passes * 511) / 140 + 3.5 * (np.arange(passes * 511) // 511))[: passes * shown] + 5
    onsets[200:] += 0.75  # a stall within the first pass
    write_pair(tmp_path, "300", onsets, np.tile(sequence, stored), [onsets[380] + 0.002])
    (pair,) = read_pairs(tmp_path)
    assert pair.film.length == pytest.approx(shown / 140 + 0.75)
    seen = pair.film.render(f"{pair.retina[0] + 0.001} s", dt="1 ms")[-1].ravel().round()
    assert seen.tolist() == sequence[(380 + 128 * np.arange(256)) % 511].tolist()


def test_files_without_frame_times_are_skipped_with_a_notice(tmp_path, caplog):
    sequence = np.random.default_rng(0).integers(0, 2, 511)
    write_pair(tmp_path, "010", [], sequence, [1, 2])
    write_pair(tmp_path, "300", np.arange(511) / 140, sequence, [1, 2])
    assert [pair.name for pair in read_pairs(tmp_path)] == ["300"]
    assert "no frame times, and are skipped: 20200101_010" in caplog.text


@needs_recordings
def test_measured_lgn_passes_on_recorded_spikes_as_the_median_relay_cell_does():
    pairs = [np.load(RECORDINGS / f"pair_{number}.npz") for number in (201, 202, 204, 207, 214)]
    shares, lags = zip(*(typical.efficacy(load_lgn("cat_measured"), pair["retina"]) for pair in pairs), strict=True)
    np.testing.assert_allclose(np.nanmedian(shares, axis=0), typical.EFFICACY, atol=0.15)
    assert 0.002 <= min(lags) <= max(lags) <= 0.0035


def test_measured_y_cells_have_no_null_phase_and_x_cells_do():
    field = {"field": {"width": "10.2 deg", "height": "10.2 deg"}}
    config = rb.load_config("cat_measured", field | {"layers.*.mosaic": {"kind": "listed", "x": [0], "y": [0]}})
    gratings = [
        rb.stimuli.ReversingGrating(spatial_frequency=0.4, temporal_frequency="4 Hz", phase=phase, contrast=0.5)
        for phase in (0, 90)
    ]
    results = [rb.simulate(config, grating, "1.25 s", seed=1, trials=100) for grating in gratings]
    x, y = ([rb.analysis.harmonics(each[name], "4 Hz", "0.25 s") for each in results] for name in ("x_on", "y_on"))
    assert max(x[1].f1, x[1].f2) < 0.05 * x[0].f1
    assert min(y[0].f2, y[1].f2) > 20
