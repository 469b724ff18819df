"""A small retina in a folder, and processes to stop, starve and watch."""

import contextlib
import os
import subprocess
import sys
import textwrap
import time

import psutil
import pytest
from PIL import Image

import retina_brian as rb

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's signals and resource limits")
RETINA = """
pixels_per_degree: 2
dt: 5 ms
opl: {center_sigma: 0.5 deg, center_tau: 10 ms, surround_sigma: 1 deg, surround_tau: 20 ms, gain: 150 Hz}
gain_control: {leak: 5 Hz, feedback: 100 Hz, sigma: 1 deg, tau: 20 ms}
layers:
  x_on: &cell
    polarity: on
    transient_weight: 0.7
    transient_tau: 30 ms
    resting_current: 80 Hz
    gain: 100 Hz
    mosaic: {kind: rings, density: 2 /deg, diameter: 4 deg}
  x_off: {<<: *cell, polarity: off, resting_current: 60 Hz}
  y_off: {<<: *cell, polarity: off, resting_current: 70 Hz, gain: 400 Hz}
"""
LIGHT_ONLY = {"duration": "20 ms", "spikes": False, "record": "light", "workers": 1}
GB = 2**30
STUCK = 600  # seconds on the clock. It only ends a process that waits for ever, and no test measures speed by it.


def furnish(folder):
    (folder / "retina.yaml").write_text(RETINA)
    (folder / "brian_preferences").write_text("codegen.target = 'numpy'\n")
    (folder / "out").mkdir()
    picture(folder / "grey.png")


@pytest.fixture(autouse=True)
def in_a_furnished_folder(tmp_path, monkeypatch):
    furnish(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder = tmp_path_factory.mktemp("result")
    furnish(folder)
    arguments = command("run grey.png --retina retina.yaml --duration 300ms --seed 1 --out run.npz")
    subprocess.run(arguments, cwd=folder, check=True, capture_output=True)
    return rb.load_result(folder / "run.npz")


def picture(path, level=128, side=16):
    os.makedirs(os.path.dirname(path) or ".", exist_ok=True)
    Image.new("L", (side, side), level).save(path)
    return path


def command(line):
    return [sys.executable, "-m", "retina_brian", *line.split()]


def script(text):
    with open("script.py", "w") as file:
        file.write("import retina_brian as rb\n" + textwrap.dedent(text))
    return [sys.executable, "script.py"]


def run(arguments, **limits):
    """A process of its own, under limits such as AS=GB. CPU is in processor seconds, which load does not change."""
    resource = pytest.importorskip("resource")

    def restrict():
        for name, value in ({"CPU": 60} | limits | {"CORE": 0}).items():
            resource.setrlimit(getattr(resource, f"RLIMIT_{name}"), (value, value))

    return subprocess.run(arguments, preexec_fn=restrict, timeout=STUCK, capture_output=True, errors="replace")


@contextlib.contextmanager
def started(arguments):
    with open("log.txt", "w") as log:
        process = psutil.Popen(arguments, stdout=log, stderr=log)
    try:
        yield process
    finally:
        if process.poll() is None:
            end([*process.children(recursive=True), process])
            process.wait()


def end(processes):
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()


def alive(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def comes_true(condition):
    deadline = time.monotonic() + STUCK
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.002)
    return True
