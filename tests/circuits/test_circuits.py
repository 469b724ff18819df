import numpy as np
import pytest
from support import SMALL, circuit, small, trace

import retina_brian as rb
from retina_brian.model.circuit import draw_circuit

STEP = rb.stimuli.Step(luminance=1)


class PeakHold(rb.blocks.DynamicBlock):
    kind = "peak_hold"
    tau: rb.blocks.Seconds

    def stepper(self, grid):
        def step(peak, x):
            new = np.maximum(x, peak * np.exp(-grid.dt / self.tau))
            return new, (peak + new) / 2

        return step


def test_users_own_block_works_from_yaml(tmp_path):
    rb.load_config(circuit({"out": {"kind": "peak_hold", "input": "light", "tau": "50 ms"}})).save(tmp_path / "a.yaml")
    times, output = trace(tmp_path / "a.yaml", rb.stimuli.Flash(offset="10 ms"), "100 ms", "out")
    np.testing.assert_allclose(output[10:], np.exp(-(times[10:] - 0.01) / 0.05))


def test_users_own_block_hands_on_the_end_of_the_step_in_a_sampled_circuit():
    nodes = {"peak": {"kind": "peak_hold", "input": "light", "tau": "5 ms"}, "out": {"kind": "delay", "input": "peak"}}
    retina = circuit(nodes) | {"circuit": {"nodes": nodes, "stepping": "sampled"}}
    times, output = trace(retina, rb.stimuli.Flash(offset="10 ms"), "30 ms", "out")
    np.testing.assert_allclose(output[11:], np.exp(-(times[11:] - 0.011) / 0.005))


def test_feedback_loop_in_python_has_its_closed_form():
    graph = rb.Circuit()
    graph.low_pass(graph.light - 3 * graph["out"], "40 ms", name="out")
    times, output = trace(graph.retina(pixels_per_degree=1, dt="0.5 ms", background=0), STEP, "100 ms", "out")
    np.testing.assert_allclose(output, (1 - np.exp(-4 * times / 0.04)) / 4, atol=3e-3)


@pytest.mark.parametrize("preset", rb.presets())
def test_preset_printed_as_its_circuit_gives_the_same_signals(preset, tmp_path, film):
    config = rb.load_config(preset)
    rb.as_circuit(config).save(tmp_path / "flat.yaml")
    first, second = (rb.analog_response(each, film[:2], seed=0).signals for each in (config, tmp_path / "flat.yaml"))
    assert rb.load_config(tmp_path / "flat.yaml").opl is None
    assert first.keys() == second.keys()
    for name in first:
        np.testing.assert_array_equal(first[name], second[name])


def test_extra_nodes_extend_a_preset_and_drive_a_layer(film):
    extra = {"circuit.nodes.on_off": "80 + 100 * abs(bipolar)", "layers.both": {"input": "on_off"}}
    signals = rb.analog_response(small(extra), film[:3], record="bipolar,both").signals
    np.testing.assert_allclose(signals["both"], 80 + 100 * np.abs(signals["bipolar"]), rtol=1e-6)


@pytest.mark.parametrize(
    ("nodes", "message"),
    [
        ({"a": "ligth * 2"}, 'node "a" reads "ligth".*Did you mean "light"'),
        ({"a": "b + light", "b": "2 * a"}, r"loop [ab] -> [ab] -> [ab] has no state"),
        ({"a": "__import__('os').getcwd()"}, 'node "a": only numbers'),
        ({"a": "light.real"}, 'node "a": only numbers'),
        ({"a": "open(light)"}, '"open" is not a known function'),
        ({"a": {"kind": "lowpass", "input": "light"}}, 'a.kind.*Did you mean "low_pass"'),
        ({"a": "sqrt(0.5 - light)"}, r'node "a" became NaN at t = 0\.02 s'),
        (
            {"a": "1 / (1 - light)", "b": {"kind": "low_pass", "input": "a", "tau": "5 ms"}},
            'node "a" became infinite at t = 0.021',
        ),
        ({"a": {"kind": "low_pass", "input": "a + 1", "tau": "5 ms"}}, '"a" has no resting state'),
        ({"light": "1"}, "already taken"),
    ],
)
def test_faulty_circuit_names_its_node(nodes, message):
    with pytest.raises(rb.RetinaError, match=message):
        rb.analog_response(circuit(nodes), rb.stimuli.Step(onset="20 ms"), "50 ms", record=list(nodes)[-1])


def test_batch_equals_its_runs_one_by_one(film):
    changes = [
        {"opl.center_order": 1.5},
        {"opl.center_sigma": "0.5 deg"},
        {"opl.adaptation_weight": 0},
        {"opl.gain": "9 Hz"},
    ]
    configs, clip = [small(each) for each in changes], film[:3, :20, :24]
    _, batch = rb.analog_batch(configs, clip, record="y_off")
    for config, maps in zip(configs, batch["y_off"], strict=True):
        np.testing.assert_allclose(maps, rb.analog_response(config, clip, record="y_off").signals["y_off"], rtol=1e-9)


def test_batch_of_stimuli_equals_them_one_by_one():
    trials = [rb.stimuli.FullFieldNoise(seed=seed, duration="200 ms") for seed in range(3)]
    _, batch = rb.analog_batch(SMALL, trials, record="x_on", pixel="centre")
    for stimulus, row in zip(trials, batch["x_on"], strict=True):
        np.testing.assert_allclose(
            row, rb.analog_response(SMALL, stimulus, record="x_on").signals["x_on"][:, 5, 5], rtol=1e-4
        )


def test_circuit_draws_a_box_for_each_node_and_marks_its_feedback():
    graph = rb.Circuit()
    graph.add(graph.low_pass(graph.light - graph["b"], "5 ms", name="a") * 2, "b")
    texts = graph.draw().texts
    assert {text.get_text().split()[0] for text in texts if text.get_text()} == {"light", "a", "b"}
    assert sorted(text.arrowprops["color"] for text in texts if not text.get_text()) == ["0.3", "0.3", "tab:red"]


@pytest.mark.parametrize("preset", ["cat", "corem_light", "primate_colour", "beaudot1996"])
def test_diagram_has_no_line_across_a_box_and_no_box_over_another(preset):
    ax = draw_circuit(rb.load_config(preset))
    ax.figure.canvas.draw()
    boxes = [text.get_bbox_patch().get_window_extent() for text in ax.texts if text.get_text()]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * len(boxes)
    paths = [ax.transData.transform_path(line.get_path()) for line in ax.lines]
    # Each line starts under its own box, and ends at its arrowhead.
    assert {sum(path.intersects_bbox(box, filled=False) for box in boxes) for path in paths} == {1}


def test_empty_circuit_says_that_it_has_nothing_to_draw():
    with pytest.raises(rb.RetinaError, match="no nodes"):
        rb.Circuit().draw()
