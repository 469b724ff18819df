"""When frames come on, and how long a picture lasts."""

import datetime

import brian2
import numpy as np
import pandas
import pytest
from scipy.io import savemat

import retina_brian as rb

LENGTHS = np.array([0.02, 0.01, 0.04, 0.02, 0.01])
EDGES = np.append(0, np.cumsum(LENGTHS))
LEVELS = np.array([0.1, 0.9, 0.3, 0.7, 0.5])
EXPECTED = np.repeat(LEVELS, [2, 1, 4, 2, 1])


def shown(source=LEVELS, **options):
    return rb.stimuli.load(source, **options).render(dt="10 ms", shape=(1, 1)).ravel()


@pytest.mark.parametrize(
    "times",
    [
        EDGES[:, None],
        EDGES[None],
        np.rint(1e3 * EDGES).astype("timedelta64[ms]"),
        pandas.Series(pandas.to_timedelta(EDGES, "s")),
        [datetime.timedelta(seconds=each) for each in EDGES],
        1e3 * EDGES * brian2.ms,
    ],
)
def test_frame_times_in_memory(times):
    np.testing.assert_allclose(shown(frame_times=times), EXPECTED, atol=1e-5)


@pytest.mark.parametrize(
    "text",
    [
        "0\n0.02\n0.03\n0.07\n0.09\n0.1\n",
        "0, 0.02, 0.03, 0.07, 0.09, 0.1",
        "# frames of about 20 ms\n0\n0,02\n0,03\n0,07\n0,09\n0,1\n",
        "time (ms)\n0\n20\n30\n70\n90\n100\n",
        "frame,onset_ms\n1,0\n2,20\n3,30\n4,70\n5,90\n6,100\n",
    ],
)
def test_frame_times_in_a_text_file(tmp_path, text):
    (tmp_path / "frames.txt").write_text(text)
    np.testing.assert_allclose(shown(frame_times=tmp_path / "frames.txt"), EXPECTED, atol=1e-5)


def test_frame_times_in_a_matlab_file_beside_a_description(tmp_path):
    savemat(tmp_path / "frames.mat", {"onsets": EDGES})
    np.save(tmp_path / "film.npy", LEVELS[:, None])
    (tmp_path / "film.yaml").write_text("kind: film\nsource: film.npy\nframe_times: frames.mat\n")
    np.testing.assert_allclose(shown(tmp_path / "film.yaml"), EXPECTED, atol=1e-5)


def test_intervals_are_refused_as_times_and_the_advice_works(tmp_path):
    (tmp_path / "frames.log").write_text(", ".join(map(str, LENGTHS)))
    with pytest.raises(rb.RetinaError, match=r"0\.01 follows 0\.02.*frame_intervals"):
        shown(frame_times=tmp_path / "frames.log")
    np.testing.assert_allclose(shown(frame_intervals=tmp_path / "frames.log"), EXPECTED, atol=1e-5)


@pytest.mark.parametrize(
    ("times", "words"), [(np.zeros((2, 3)), "shape"), (np.arange(5).astype("datetime64[s]"), "dates")]
)
def test_what_is_not_a_list_of_times_is_refused(times, words):
    with pytest.raises(rb.RetinaError, match=words):
        shown(frame_times=times)


def test_a_late_first_frame_is_remarked_on_and_the_advice_works(caplog):
    assert shown(frame_times=1 + EDGES)[:100].tolist() == [0.5] * 100
    assert 'start="1 s"' in caplog.text
    np.testing.assert_allclose(shown(frame_times=1 + EDGES, start="1 s"), EXPECTED, atol=1e-5)


@pytest.mark.parametrize("flicker", [LEVELS[:, None], LEVELS[None]])
def test_a_row_or_column_with_a_frame_rate_is_flicker_and_without_one_a_picture(flicker):
    np.testing.assert_allclose(shown(flicker, frame_rate=100), LEVELS, atol=1e-5)
    assert rb.stimuli.load(flicker).shape == flicker.shape


def test_duration_is_how_long_a_picture_or_a_film_is_shown():
    assert rb.stimuli.load(np.eye(4), duration="200 ms").length == pytest.approx(0.2)
    assert rb.stimuli.Film(source=np.eye(4), duration="200 ms").length == pytest.approx(0.2)
    np.testing.assert_allclose(shown(frame_rate=100, start="10 ms", duration="30 ms"), LEVELS[1:4], atol=1e-5)
    with pytest.raises(rb.RetinaError, match=r"lasts only 0\.05 s"):
        shown(frame_rate=100, duration="1 s")
