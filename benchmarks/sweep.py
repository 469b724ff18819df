"""The throughput of a sweep on two single-threaded workers, against one."""

import tempfile
import time
from pathlib import Path

from measuring import save_frames, texture

import retina_brian as rb

JOBS = 100

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        pictures = save_frames(texture(128, 128, JOBS), Path(scratch, "pictures"))
        retina = rb.load_config("cat", {"layers.*.mosaic.diameter": "24 deg"})
        rb.simulate(retina, pictures[0], "10 ms")
        rates = []
        for workers in (1, 2):
            start = time.perf_counter()
            report = rb.sweep(retina, pictures, Path(scratch, str(workers)), duration="200 ms", workers=workers)
            assert not report.failed
            rates.append(JOBS / (time.perf_counter() - start))
        print(f"Jobs a second, with start-up: {rates[0]:.2f} on one worker, {rates[1]:.2f} on two")
        print(f"Ratio: {rates[1] / rates[0]:.2f}")
