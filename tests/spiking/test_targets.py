import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import REFERENCE, SMALL, small

import retina_brian as rb

STANDALONE = f"""
import sys
import numpy as np
from brian2 import *
import retina_brian as rb

set_device("cpp_standalone", directory=sys.argv[1], build_on_run=False)
prefs.devices.cpp_standalone.openmp_threads = 2
prefs.codegen.cpp.extra_compile_args_gcc = ["-w", "-O0"]
retina = rb.Retina({str(SMALL)!r}, {str(REFERENCE / "model/film.npy")!r}, seed=1)
monitor = SpikeMonitor(retina["y_off"], variables="t_spike")
unseeded = rb.Retina({str(SMALL)!r}, rb.stimuli.Uniform())
blank = SpikeMonitor(unseeded["x_on"], record=False)
run(102 * ms)
run(218 * ms)
device.build(directory=sys.argv[1])
assert 42 < blank.num_spikes / len(unseeded["x_on"]) / 0.32 < 47
np.save(sys.argv[1] + "/times.npy", np.sort(monitor.t_spike_[:]))
"""


def test_numpy_cython_and_standalone_give_the_same_noisy_spikes(brian, film, tmp_path):
    subprocess.run([sys.executable, "-c", STANDALONE, str(tmp_path)], check=True)
    for target in ("numpy", "cython"):
        brian.prefs.codegen.target = target
        times = rb.simulate(SMALL, film, seed=1)["y_off"].t
        assert len(times) > 1000
        np.testing.assert_allclose(times, np.load(tmp_path / "times.npy"), atol=1e-9)


@pytest.fixture
def standalone(brian, tmp_path):
    brian.set_device("cpp_standalone", directory=str(tmp_path), build_on_run=False)
    yield brian
    brian.get_device().reinit()
    brian.set_device("runtime")


@pytest.mark.parametrize(("seconds", "message"), [(100_000, "32-bit index"), (1000, "GB of memory")])
def test_standalone_refuses_a_drive_that_would_not_fit(standalone, film, monkeypatch, seconds, message):
    network = standalone.Network(rb.Retina(SMALL, film))
    monkeypatch.setattr(rb.limits, "available_memory", lambda: 2**28)
    with pytest.raises(standalone.BrianObjectException) as caught:
        network.run(seconds * standalone.second)
    assert message in str(caught.value.__cause__)


def test_standalone_refuses_a_closed_loop(standalone):
    retina = rb.Retina(SMALL, rb.stimuli.Live(function=print, rows=50, columns=50))
    with pytest.raises(standalone.BrianObjectException) as caught:
        standalone.Network(retina).run(5 * standalone.ms)
    assert "closed loop" in str(caught.value.__cause__)


def test_another_film_duration_seed_parameter_or_retina_compiles_nothing(film):
    from brian2.codegen.runtime.cython_rt.extension_manager import cython_extension_manager as manager

    rb.simulate(small({"opl.gain": "98 Hz"}), film, "20 ms", seed=1)
    compiled = set(manager._code_cache)
    changes = {
        "opl.gain": "99 Hz",
        "layers.y_off.pool_sigma": "2 deg",
        "layers.*.spiking": {"leak": "40 Hz", "noise": 0},
    }
    rb.simulate(small(changes), film[::-1, 2:], "35 ms", seed=2)
    rb.simulate("primate", film, "10 ms")
    assert set(manager._code_cache) == compiled
    assert len(compiled) > 5


def test_without_a_compiler_it_runs_and_says_so_once(tmp_path):
    environment = os.environ | {"CC": "false", "CXX": "false", "HOME": str(tmp_path)}
    command = [
        sys.executable,
        "-m",
        "retina_brian",
        "run",
        REFERENCE / "model/film.npy",
        "--retina",
        SMALL,
        "--out",
        "a.npz",
    ]
    done = subprocess.run(command, env=environment, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stderr.count("slower") == 1
    assert "WARNING" not in done.stderr
    assert len(rb.load_result(Path(tmp_path, "a.npz"))["x_on"]) > 1000


def test_a_block_that_cython_cannot_compile_is_an_error_and_is_not_skipped(brian, film):
    brian.prefs.codegen.target = "cython"
    model = rb.GanglionModel("dv/dt = I_Gang : 1\nn : integer", reset="v = 0\nn = 0.5 * n")
    with pytest.raises(brian.BrianObjectException) as caught:
        brian.Network(rb.Retina(SMALL, film, model=model)).run(1 * brian.ms, namespace={})
    assert "could not compile" in str(caught.value.__cause__)


def test_noise_is_drawn_in_the_membranes_loop_unless_something_could_see_the_difference():
    import brian2

    def run(watched):
        retina = rb.Retina(small(), rb.stimuli.Spot(radius=1), seed=1)
        spikes = brian2.SpikeMonitor(cells := retina["x_on"])
        monitors = [brian2.StateMonitor(cells, "I_noise", record=[0])] if watched else []
        brian2.Network(retina, spikes, *monitors).run(40 * brian2.ms)
        if watched:  # the first sample is the first step's noise, and not that of no step
            assert monitors[0].I_noise[0, 0] != 0
        return len(cells.subexpression_updater.code_objects), spikes.i[:].tolist()

    (fused_passes, fused), (passes, separate) = run(False), run(True)
    assert (fused_passes, passes) == (0, 1)
    assert fused == separate != []
