"""All traces here are synthetic: a known model makes them, and noise is added."""

import numpy as np
import pytest
from support import trace

import retina_brian as rb
from retina_brian.fitting.traces import problem

TRUTH = {
    "opl.center_tau": "12 ms",
    "opl.surround_tau": "35 ms",
    "opl.gain": "220 Hz",
    "gain_control.leak": "9 Hz",
    "layers.x_on.transient_weight": 0.55,
}
BOUNDS = dict(
    zip(TRUTH, [("3 ms", "25 ms"), ("15 ms", "80 ms"), ("50 Hz", "500 Hz"), ("2 Hz", "20 Hz"), (0, 1)], strict=True)
)
STIMULI = [
    rb.stimuli.FullFieldNoise(contrast=0.35, duration="2 s"),
    rb.stimuli.Flash(onset="50 ms", offset="400 ms", duration="800 ms"),
    rb.stimuli.FullFieldNoise(contrast=0.1, frame_duration="50 ms", duration="2 s"),
]


@pytest.fixture(scope="module")
def recordings():
    made, rng = [], np.random.default_rng(5)
    for stimulus in STIMULI:
        times, clean = trace(rb.load_config("cat_x", TRUTH), stimulus, None, "x_on")
        made.append(
            {
                "stimulus": stimulus,
                "signal": "x_on",
                "times": times,
                "values": clean + rng.normal(0, 0.02 * clean.std(), len(times)),
            }
        )
    return made


def test_errors_follow_the_papers_definitions():
    times, line = np.linspace(0, 2, 5), np.linspace(0, 4, 5)
    assert problem.normalised_rms_error(np.array([line + 1]), line) == pytest.approx([0.25])
    assert problem.shape_error(times, np.array([line + 1, 0 * line, -line]), line) == pytest.approx([0, 1, 2])


@pytest.mark.parametrize("method", ["nsga2", "least_squares"])
def test_five_parameters_come_back_within_five_percent(recordings, method):
    fit = rb.fit("cat_x", BOUNDS, recordings, method=method, generations=12, population=32)
    assert list(fit.parameters.values()) == pytest.approx([0.012, 0.035, 220, 9, 0.55], rel=0.05)
    assert np.all(np.diff(fit.errors[:, 0]) >= 0)
    assert np.all(np.diff(fit.errors[:, 1]) < 0)


def test_interrupted_fit_resumes_to_the_same_front_on_any_number_of_workers(recordings, tmp_path, monkeypatch):
    options = {"generations": 4, "population": 12, "refine": False}
    unbroken = rb.fit("cat_x", BOUNDS, recordings[1:2], workers=2, **options)
    calls, errors = [], problem.Problem.errors

    def counted(self, candidates):
        calls.append(len(candidates))
        if len(calls) == 4:
            raise KeyboardInterrupt
        return errors(self, candidates)

    monkeypatch.setattr(problem.Problem, "errors", counted)
    with pytest.raises(KeyboardInterrupt):
        rb.fit("cat_x", BOUNDS, recordings[1:2], out=tmp_path, **options)
    resumed = rb.fit("cat_x", BOUNDS, recordings[1:2], out=tmp_path, **options)
    np.testing.assert_allclose(resumed.errors, unbroken.errors)
    assert len(calls) == 1 + 4 + 1
    with pytest.raises(rb.RetinaError, match="belongs to another fit"):
        rb.fit("cat_x", BOUNDS, recordings[:1], out=tmp_path, **options)


def test_command_fits_a_circuit_to_a_csv_and_writes_the_model(cli, tmp_path):
    (tmp_path / "model.yaml").write_text(
        "pixels_per_degree: 1\ndt: 1 ms\nbackground: 0\ncircuit:\n  parameters: {gain: 1}\n"
        "  nodes:\n    out: {kind: low_pass, input: gain * light, tau: 10 ms}\n"
    )
    (tmp_path / "step.yaml").write_text("kind: step")
    rows = "".join(f"{t};{3 * (1 - np.exp(-t / 25)):.6f}\n".replace(".", ",") for t in range(0, 120, 3))
    (tmp_path / "trace.csv").write_text(f"Cell 4\nt (ms);V\n{rows}")
    status, output, _ = cli(
        *("fit", "--retina", tmp_path / "model.yaml", "--signal", "out", "--out", tmp_path / "fit", "--generations", 2),
        *("--recording", tmp_path / "step.yaml", tmp_path / "trace.csv"),
        *("--parameter", "circuit.parameters.gain=0:10", "--parameter", "circuit.nodes.out.tau=1ms:100ms"),
    )
    assert status == 0, output
    circuit = rb.load_config(tmp_path / "fit/model.yaml").circuit
    assert (circuit.parameters["gain"], circuit.nodes["out"].tau) == pytest.approx((3, 0.025), rel=1e-4)
    assert {"fit.png", "front.csv"} < {path.name for path in (tmp_path / "fit").iterdir()}


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        ({"opl.gian": (1, 2)}, 'Did you mean "gain"'),
        ({"opl.gain": (1, 2)}, "no unit"),
        ({"opl.gain": ("2 Hz", "1 Hz")}, "lower bound"),
    ],
)
def test_bad_bounds_are_named(recordings, bounds, message):
    with pytest.raises(rb.RetinaError, match=message):
        rb.fit("cat_x", bounds, recordings)
