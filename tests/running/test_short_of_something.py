import os
import re
import shutil
import time
import tracemalloc

import numpy as np
import pytest
from processes import GB, STUCK, comes_true, command, linux_only, picture, run, script, started
from processes import in_a_furnished_folder as in_a_furnished_folder

import retina_brian as rb

pytestmark = linux_only


def test_sigterm_saves_what_has_been_simulated(tmp_path):
    with started(command("run grey.png --retina retina.yaml --duration 1000s --out out/run.npz")) as process:
        assert comes_true(lambda: b"%" in (tmp_path / "log.txt").read_bytes())  # the progress bar
        time.sleep(0.5)
        process.terminate()
        assert process.wait(STUCK) != 0
    assert os.listdir("out") == ["run.npz"]
    saved = rb.load_result("out/run.npz")
    assert saved.partial
    assert 0 < saved.duration < 1000


def test_sigterm_while_saving_leaves_no_temporary_file():
    picture("large.png", side=256)
    line = "run large.png --retina retina.yaml --set layers.*.mosaic.diameter=120deg --duration 1s --no-spikes"
    with started(command(f"{line} --record light,opl --out out/run.npz")) as process:
        assert comes_true(lambda: os.listdir("out"))
        process.terminate()
        process.wait(STUCK)
    assert os.listdir("out") in ([], ["run.npz"])


# Long sequences


@pytest.mark.parametrize(
    ("step", "count"),
    [("Uniform(luminance=level, duration='5 ms')", 400), ("load(np.full((8, 8), level), '5 ms')", 40)],
    ids=["400 patterns", "40 pictures"],
)
def test_then_can_be_chained_many_times(step, count):
    show = script(f"""
        import numpy as np

        levels = np.linspace(0.1, 0.9, {count})
        film, *rest = (rb.stimuli.{step} for level in levels)
        for step in rest:
            film = film.then(step)
        light = rb.analog_response("retina.yaml", film, record="light").signals["light"]
        np.testing.assert_allclose(light[:-1].mean(axis=(1, 2)), levels, atol=1e-4)
    """)
    done = run(show, CPU=20, AS=2 * GB)
    assert done.returncode == 0, done.stderr[-300:]


def test_sequence_can_have_more_pictures_than_files_may_be_open():
    for number in range(200):
        picture(f"pictures/{number}.png")
    show = script("""
        first, *rest = (rb.stimuli.load(f"pictures/{number}.png", "5 ms") for number in range(200))
        print(rb.analog_response("retina.yaml", first.then(*rest)).duration)
    """)
    done = run(show, NOFILE=100)
    assert done.returncode == 0, done.stderr[-300:]
    assert float(done.stdout) == pytest.approx(1)


def test_memory_does_not_grow_with_the_pictures_of_a_sequence():
    def peak_megabytes(count):
        paths = [picture(f"pictures/{number}.png", 50 + number, side=512) for number in range(count)]
        tracemalloc.start()
        try:
            first, *rest = (rb.stimuli.load(path, "5 ms") for path in paths)
            rb.analog_response("retina.yaml", first.then(*rest), record_every="50 ms")
            return tracemalloc.get_traced_memory()[1] / 2**20
        finally:
            tracemalloc.stop()

    assert peak_megabytes(150) < peak_megabytes(30) + 30  # a picture takes 1 MB as floats


# A machine that is short of something


def assert_refused_at_once(statement):
    """With 1.5 GB to address, as after `ulimit -v`, it raises RetinaError before it has taken a third of that."""
    attempt = script(f"""
        try:
            {statement}
        except rb.RetinaError:
            print("refused", open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
    """)
    done = run(attempt, CPU=25, AS=3 * GB // 2)
    assert done.stdout.startswith("refused"), done.stderr[-300:]
    assert int(done.stdout.split()[1]) * 1024 < GB / 2


def test_memory_check_heeds_the_limit_on_address_space():
    picture("large.png", side=512)
    retina = "rb.load_config('retina.yaml', {'layers.*.mosaic.diameter': '250 deg'})"
    assert_refused_at_once(f"rb.analog_response({retina}, 'large.png', '15 s', record='light')")  # 3 GB of maps


def test_huge_v1_is_refused_at_once():
    assert_refused_at_once("rb.V1(rb.LGN(rb.Retina('retina.yaml', 'grey.png')), {'cells': 10**9})")


def test_huge_render_is_refused_at_once():
    assert_refused_at_once("rb.stimuli.Uniform().render('1e6 s')")


def test_huge_number_of_seeds_is_refused_at_once():
    done = run(command("sweep grey.png --retina retina.yaml --seeds 1-99999999999 --out out"), CPU=30, AS=GB)
    assert done.returncode == 2
    assert re.search("seed|job", done.stderr), done.stderr


@pytest.mark.skipif(not shutil.which("g++"), reason="needs a compiler that works")
def test_home_that_cannot_be_written_is_not_blamed_on_the_compiler(tmp_path, monkeypatch):
    os.remove("brian_preferences")
    monkeypatch.setenv("HOME", str(tmp_path / "grey.png" / "home"))  # below a file, so that even root cannot write
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    for name in ("CYTHON_CACHE_DIR", "XDG_CACHE_HOME"):
        monkeypatch.delenv(name, raising=False)
    done = run(command("run grey.png --retina retina.yaml --duration 10ms --out run.npz"), CPU=180)
    assert done.returncode == 0, done.stderr[-300:]
    assert not re.search(r"no (working )?(c\+\+ )?compiler", done.stderr, re.IGNORECASE), done.stderr


def test_run_expands_a_pattern_that_the_shell_did_not():
    for number in (1, 2, 10):
        picture(f"frames/frame{number}.png", 20 * number)
    done = run(command("run frames/*.png --retina retina.yaml --no-spikes --record light --out run.npz"))
    assert done.returncode == 0, done.stderr
    light = rb.load_result("run.npz").signals["light"]
    np.testing.assert_allclose(255 * light[2::4].mean(axis=(1, 2)), [20, 40, 200], atol=0.1)


def test_cp1252_console_survives_a_name_that_it_cannot_show(monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    done = run(command("run grey.png --retina retina.yaml --duration 20ms --no-spikes --out σ.npz"))
    assert done.returncode == 0, done.stderr[-300:]
    assert os.path.exists("σ.npz")


@pytest.mark.parametrize("first_use", ["rb.simulate('retina.yaml', 'grey.png', '10 ms')", "rb.LGN"])
def test_brian_may_first_be_needed_on_another_thread(first_use):
    done = run(script(f"import concurrent.futures as f\nf.ThreadPoolExecutor().submit(lambda: {first_use}).result()"))
    assert done.returncode == 0, done.stderr[-300:]
