"""The large workload (90,000 cells, 336 x 336 pixels, 1.12 s) against the textbook way and Virtual Retina."""

import argparse
import re
import tempfile
import time
from collections import Counter
from pathlib import Path

import brian2
import numpy as np
import textbook
from measuring import COMMAND, run_process, save_frames, texture

import retina_brian as rb

DEFINITION = Path(__file__).resolve().parent.parent / "tests/data/reference/virtual-retina/large.xml"
DURATION = 1.12
STAGES = {
    "stateupdater": "membrane equations",
    "thresholder": "thresholds",
    "resetter": "resets",
    "noise": "noise",
    "feed": "reading the TimedArray",
    "post": "pooling synapses",
}


def simulation_seconds(frames: np.ndarray) -> float:
    """From the first step to the last, collecting the spikes."""
    times = []
    for _ in range(6):
        rb.simulate("cat", frames, seed=1)
        times.append(brian2.get_device()._last_run_time)
    return float(np.median(times[1:]))


def print_profile(frames: np.ndarray) -> None:
    retina = rb.Retina("cat", frames, seed=1)
    network, shares = brian2.Network(retina), Counter()
    network.run(DURATION * brian2.second, profile=True)
    for name, seconds in network.profiling_info:
        shares[STAGES.get(name.rsplit("_")[-1], "analog stage" if name == retina.name else "other")] += float(seconds)
    print(f"In a Brian script, on one core: {shares.total():.2f} s")
    for stage, seconds in shares.most_common():
        print(f"  {stage}: {seconds:.2f} s, {seconds / shares.total():.0%}")


def textbook_seconds(frames: np.ndarray, steps: int = 32) -> float:
    start = time.perf_counter()
    rows = textbook.currents(frames, steps, 30088)
    return (time.perf_counter() - start + textbook.spiking_seconds(rows)) * DURATION / (steps * textbook.DT)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--virtual-retina", metavar="PROGRAM", help="the path of its Retina program")
    parser.add_argument("--film", help="56 frames of 336 x 336 pixels; by default a sliding photograph")
    options = parser.parse_args()
    frames = np.uint8(np.rint(255 * rb.stimuli.load(options.film).render())) if options.film else texture(336, 336, 56)

    simulation, plain = simulation_seconds(frames), textbook_seconds(frames)
    print(f"Simulation: {simulation:.2f} s, {DURATION / simulation:.2f} of real time")
    print(f"The textbook way: {plain:.1f} s (from a seventh of the run), {plain / simulation:.1f} times as long")
    print_profile(frames)
    with tempfile.TemporaryDirectory() as scratch:
        paths = save_frames(frames, Path(scratch, "film"))
        command = (*COMMAND, "run", paths[0].parent, "--retina", "cat", "--out", Path(scratch, "run.npz"))
        whole = float(np.median([run_process(command).seconds for _ in range(5)]))
        peak = run_process(command, watch_memory=True).megabytes
        longer = run_process((*command, "--duration", "11.2s", "--after-end", "loop"), watch_memory=True).megabytes
        print(
            f"Whole process: {whole:.2f} s, {peak:.0f} MB; ten times as long takes {longer / peak:.2f} times the memory"
        )
        if options.virtual_retina:
            peer = run_process(
                (options.virtual_retina, *paths, "-ret", DEFINITION, "-r", 4, "-nodisp", "-outD", scratch)
            )
            computing = sum(map(float, re.findall(r"([\d.]+) seconds of", peer.output)))
            print(f"Virtual Retina: {peer.seconds:.1f} s as a process, {computing:g} s computing, as it reports")
            print(f"Ratios: simulation {computing / simulation:.1f}, whole process {peer.seconds / whole:.1f}")


if __name__ == "__main__":
    main()
