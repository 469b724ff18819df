"""Results and sweeps: nothing is mixed, lost or skipped in silence."""

import functools
import signal
import zipfile

import numpy as np
import psutil
import pytest
from processes import (
    LIGHT_ONLY,
    alive,
    comes_true,
    end,
    in_a_furnished_folder,  # noqa: F401
    linux_only,
    picture,
    run,
    script,
)

import retina_brian as rb
from retina_brian.running.fingerprint import fingerprint


def light(luminance, duration="20 ms"):
    stimulus = rb.stimuli.Uniform(luminance=luminance)
    return rb.simulate("retina.yaml", stimulus, duration, record="light", spikes=False, seed=0, out="run.npz")


def test_a_streamed_result_never_gives_a_later_runs_maps():
    first = light(0.2)
    light(0.8)
    with pytest.raises(rb.RetinaError, match="replaced by another run"):
        first.signals["light"]


def test_any_flipped_byte_of_a_result_gives_the_same_arrays_or_names_the_file(tmp_path):
    expected, whole, noticed = dict(light(0.2).arrays), (tmp_path / "run.npz").read_bytes(), 0
    rng = np.random.default_rng(0)
    for place in [*rng.integers(len(whole), size=60), *rng.integers(whole.index(b"PK\x01\x02"), len(whole), 240)]:
        damaged = bytearray(whole)
        damaged[place] ^= 1 << rng.integers(8)
        (tmp_path / "run.npz").write_bytes(damaged)
        try:
            np.testing.assert_equal(dict(rb.load_result("run.npz").arrays), expected)
        except rb.RetinaError as error:
            noticed += "run.npz" in str(error) or pytest.fail(str(error))
    assert noticed > 100


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_waits_until_the_result_is_saved(monkeypatch, number):
    close, waiting = zipfile.ZipFile.close, [number]

    def signalled(archive):
        while waiting and archive.mode == "w":
            signal.raise_signal(waiting.pop())
        close(archive)

    monkeypatch.setattr(zipfile.ZipFile, "close", signalled)
    with pytest.raises(rb.Interrupted):
        light(0.2)
    assert not rb.load_result("run.npz").partial


@linux_only
def test_workers_end_when_their_parent_is_killed():
    text = """
        import os, signal, psutil
        from retina_brian.running.workers import open_workers
        with open_workers(2, None) as pool:
            list(pool.run(abs, range(8)))
            with open("workers.txt", "w") as file:
                print(*(child.pid for child in psutil.Process().children()), file=file)
            os.kill(os.getpid(), signal.SIGKILL)
    """
    run(script(text))
    with open("workers.txt") as file:
        numbers = list(map(int, file.read().split()))
    workers = [process for process in psutil.process_iter() if process.pid in numbers]
    try:
        assert len(numbers) >= 2
        assert comes_true(lambda: not any(map(alive, workers)))
    finally:
        end(workers)


def test_a_sweep_names_each_file_that_it_cannot_read_or_does_not_take(tmp_path, caplog):
    picture("in/good.png")
    picture("elsewhere/linked.png")
    (tmp_path / "in/more").symlink_to(tmp_path / "elsewhere")
    (tmp_path / "in/lost.png").symlink_to(tmp_path / "nowhere.png")
    for name in ("broken.mat", "notes.docx"):
        (tmp_path / "in" / name).write_text("no film")
    report = rb.sweep("retina.yaml", "in", "out", **LIGHT_ONLY)
    statuses = {"broken.mat": "failed", "good.png": "done", "lost.png": "failed", "more/linked.png": "done"}
    assert {row["stimulus"]: row["status"] for row in report.rows} == statuses
    assert "notes.docx" in caplog.text


def test_a_sweep_runs_a_job_again_whose_file_is_damaged(tmp_path, caplog):
    path = tmp_path / "out" / rb.sweep("retina.yaml", ["grey.png"], "out", **LIGHT_ONLY).rows[0]["file"]
    whole = path.read_bytes()
    place = whole.index(b"signals/light") + 1000
    path.write_bytes(whole[:place] + b"damage" + whole[place + 6 :])
    assert rb.sweep("retina.yaml", ["grey.png"], "out", **LIGHT_ONLY).skipped == 0
    assert "damaged" in caplog.text
    assert rb.load_result(path).duration == 0.02


def test_a_second_sweep_into_one_folder_is_refused(monkeypatch):
    def second_sweep(*_):
        with pytest.raises(rb.RetinaError, match="Another run is writing"):
            rb.sweep("retina.yaml", ["grey.png"], "out", **LIGHT_ONLY)
        return "the first sweep"

    monkeypatch.setattr("retina_brian.running.sweeps.sweeping._run", second_sweep)
    assert rb.sweep("retina.yaml", ["grey.png"], "out", **LIGHT_ONLY) == "the first sweep"


def with_keyword_default(value):
    def luminance(x, y, t, *, level=value):
        return level

    return luminance


class Level:
    def __init__(self, value):
        self.value = value

    def __call__(self, x, y, t):
        return self.value


def with_an_object(value):
    level = Level(value)
    return lambda x, y, t: level.value


@pytest.mark.parametrize(
    "make",
    [
        with_keyword_default,
        with_an_object,
        Level,
        lambda value: Level(value).__call__,
        lambda value: functools.partial(with_keyword_default(0), level=value),
        lambda value: with_keyword_default({0.2: np.sin, 0.8: np.cos}[value]),
        lambda value: {0.2: lambda x, y, t: 0.2, 0.8: lambda x, y, t: 0.8}[value],
    ],
)
def test_a_function_is_known_by_all_the_values_that_it_uses(make):
    first, again, other = (fingerprint(rb.stimuli.Function(luminance=make(value))) for value in (0.2, 0.2, 0.8))
    assert first == again != other


def test_notices_come_once_and_only_where_the_user_can_act(caplog):
    cell = rb.load_config("cat_x", {"layers.*.mosaic": [[0, 0]], "field": {"width": 60, "height": 60}})
    rb.analog_response(cell, rb.stimuli.Grating(spatial_frequency=0.2), "5 ms")
    assert not caplog.messages
    rb.encode(np.zeros((4, 3, 8, 8)), duration="5 ms", batch_size=1)
    assert len(caplog.messages) == 1
