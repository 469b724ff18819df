"""How time and memory grow with cells, pixels, duration, trials and the LGN. Name the parts to run, or none for all."""

import logging
import sys
import tempfile
import time
from pathlib import Path

import av
import brian2
import numpy as np
from measuring import COMMAND, run_process, seconds_of, texture

import retina_brian as rb


def retina(cells_a_layer: float, side: int = 200, **changes: object) -> rb.RetinaConfig:
    mosaic = {"kind": "square", "density": f"{cells_a_layer**0.5 / 40} /deg"}
    return rb.load_config(
        "cat", {"pixels_per_degree": side / 40, "after_end": "loop", "layers.*.mosaic": mosaic} | changes
    )


def cost(cells: float = 10_000, side: int = 200, seconds: float = 0.5, trials: int = 1, repeats: int = 3) -> float:
    """With set-up: each run has a parameter of its own, so that no network is reused."""
    film, gains = texture(side, side, 25), iter(range(150, 200))
    return seconds_of(
        lambda: rb.simulate(
            retina(cells, side, **{"opl.gain": f"{next(gains)} Hz"}), film, f"{seconds} s", seed=1, trials=trials
        ),
        repeats,
    )


def tenfold() -> None:
    base = cost()
    print(f"30,000 cells, 200 x 200 pixels, 0.5 s: {base:.2f} s")
    for name, change in (("cells", {"cells": 100_000}), ("pixels", {"side": 632}), ("duration", {"seconds": 5})):
        print(f"  ten times the {name}: {cost(**change, repeats=1) / base:.1f} times the time")


def foveated() -> None:
    def seconds(side: int) -> float:
        film, config = texture(side, side, 56), rb.load_config("cat", {"pixels_per_degree": 5 * side / 336})
        return seconds_of(lambda: rb.simulate(config, film, seed=1))

    print(f"The large workload at ten times the pixels: {seconds(1062) / seconds(336):.1f} times the time")


def small() -> None:
    print(f"1,000 cells on 64 x 64 pixels for 1 s, with set-up: {cost(350, 64, 1):.2f} s")
    print(f"80 trials of 12 cells: {cost(4, 64, 1, trials=80) / cost(4, 64, 1):.2f} times one trial")


def lgn() -> None:
    def build_and_run(cells: int) -> None:
        eye = brian2.NeuronGroup(cells, "x : 1\ny : 1", threshold="rand() < 0.04", dt=brian2.ms, name="eye")
        eye.x, eye.y = np.random.default_rng(0).uniform(0, cells**0.5, (2, cells))
        brian2.Network(eye, rb.LGN({"x_on": eye})).run(brian2.second, namespace={})

    def run(cells: int) -> float:
        return seconds_of(lambda: build_and_run(cells), 1)

    base = run(10_000)
    print(f"An LGN of 10,000 relay cells, built and run for 1 s: {base:.1f} s")
    print(f"  ten times the cells: {run(100_000) / base:.1f} times the time")
    sheet = brian2.NeuronGroup(100_000, "x : 1\ny : 1", threshold="False", reset="")
    sheet.x, sheet.y = np.random.default_rng(0).uniform(0, 316, (2, 100_000))
    profiles = rb.profiles
    for profile in (profiles.Nearest(30), profiles.Gaussian(1), profiles.Gabor(1, 0.4)):
        seconds = seconds_of(lambda profile=profile: rb.connect(sheet, sheet, profile), 1)
        print(f"Wiring 100,000 by 100,000 cells, {type(profile).__name__}: {seconds:.1f} s")


def v1() -> None:
    eye = rb.Retina(rb.load_config("cat", {"layers.y_off": None}), texture(336, 336, 1))
    relay = rb.LGN(eye)
    for cells in (10_000, 100_000):
        start = time.perf_counter()
        cortex = rb.V1(relay, {"tile": True, "cells": cells})
        seconds, synapses = time.perf_counter() - start, sum(map(len, cortex.synapses.values()))
        print(f"A tiling V1 of {cells:,} simple cells and {synapses:,} synapses is built in {seconds:.1f} s")


def write_video(path: Path, frames: np.ndarray, count: int, rate: int = 25) -> None:
    with av.open(str(path), "w") as file:
        stream = file.add_stream("h264", rate=rate, options={"preset": "ultrafast"})
        stream.height, stream.width = frames.shape[1:]
        for number in range(count):
            file.mux(stream.encode(av.VideoFrame.from_ndarray(frames[number % len(frames)], format="gray")))
        file.mux(stream.encode())


def million() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        write_video(Path(scratch, "hd.mp4"), texture(1080, 1920, 25), 25)
        mosaic = {"kind": "rings", "density": "5.9 /deg"}
        rb.load_config("cat", {"fovea": {"radius": "35 deg", "falloff": "0.03 /deg"}, "layers.*.mosaic": mosaic}).save(
            Path(scratch, "hd.yaml")
        )
        done = run_process((*COMMAND, "run", "hd.mp4", "--retina", "hd.yaml", "--out", "run.npz"), True, Path(scratch))
        with np.load(Path(scratch, "run.npz")) as result:
            cells = sum(len(result[f"{name}/x"]) for name in result["layers"])
    print(f"{cells:,} cells on 1 s of 1920 x 1080 video: {done.seconds:.0f} s, {done.megabytes:.0f} MB")


def realism() -> None:
    film = texture(336, 336, 56)
    keys = {
        "cones": {},
        "optics": {},
        "layers.*.mosaic.regularity": 6,
        "layers.*.scatter": {"gain": 0.2, "size": 0.1, "delay": "2 ms"},
        "layers.*.shared_noise": {"share": 0.3},
        "layers.*.coupling": {"strength": 0.02},
    }

    def seconds(changes: dict) -> float:
        config = rb.load_config("cat", changes)
        return seconds_of(lambda: rb.simulate(config, film, seed=1), 1)

    ways = {"none": {}} | {key: {key: value} for key, value in keys.items()} | {"all of them": keys}
    # In turns, and the best of each, so that a slow minute of the machine counts against none.
    best = np.min([[seconds(changes) for changes in ways.values()] for _ in range(4)], axis=0)
    for name, each in zip(list(ways)[1:], best[1:], strict=True):
        print(f"The large workload with {name}: {each / best[0]:.2f} times the time")


def long() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        retina(350, 64, spike_dt="2.5 ms").save(Path(scratch, "small.yaml"))
        command = (
            *COMMAND,
            "run",
            "film.mp4",
            "--retina",
            "small.yaml",
            "--out",
            "run.npz",
            "--record",
            "bipolar",
            "--record-every",
            "40ms",
        )
        for seconds in (1, 30, 600):  # the first may include the compiler
            write_video(Path(scratch, "film.mp4"), texture(64, 64, 32), 25 * seconds)
            done = run_process(command, True, Path(scratch))
            size = Path(scratch, "run.npz").stat().st_size / 2**20
            print(f"{seconds} s of film, 1,000 cells and a map: {done.megabytes:.0f} MB of memory, {size:.0f} MB saved")


if __name__ == "__main__":
    logging.getLogger("retina_brian").setLevel(logging.ERROR)
    brian2.BrianLogger.suppress_name("unused_brian_object")  # the wiring is timed, and never run
    parts = {part.__name__: part for part in (tenfold, foveated, small, lgn, v1, million, realism, long)}
    for name in sys.argv[1:] or parts:
        parts[name]()
