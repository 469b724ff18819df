"""A key that has no effect is refused, or named in a notice."""

import pytest

import retina_brian as rb

OPL = rb.load_config("cat").opl


@pytest.mark.parametrize(
    ("preset", "changes", "keys"),
    [
        ("macaque", {"opl": OPL}, ["opl"]),
        ("macaque", {"opl": OPL, "gain_control": {}}, ["opl", "gain_control"]),
        ("macaque", {"fovea": {"radius": 1, "falloff": "0.2 /deg"}}, ["fovea"]),
        ("macaque", {"eye": "left"}, ["eye"]),
        ("cat_x", {"layers.*.gain_control": {"leak": "9 Hz"}}, ["gain_control"]),
        ("cat_x", {"gain_control.feedback": "0 Hz"}, ["gain_control.sigma"]),
        ("cat_x", {"opl.adaptation_weight": 0, "opl.adaptation_tau": "1 s"}, ["opl.adaptation_tau"]),
        ("cat_x", {"layers.x_on.pool_growth": "1 + e"}, ["layers.x_on.pool_growth"]),
        ("cat_x", {"layers.x_on.mosaic.seed": 3}, ["layers.x_on.mosaic.seed"]),
        ("cat_x", {"layers.*.mosaic": None, "lgn": {}}, ["lgn"]),
        ("cat_measured", {"layers.x_on.transient_tau": "5 ms"}, ["layers.x_on.transient_tau"]),
        ("wohrer2006", {"layers.x_on.resting_current": "5 Hz"}, ["layers.x_on.resting_current"]),
        (
            "beaudot1996",
            {"photoreceptor.half_saturation": 1, "photoreceptor.pool_tau": "1 s"},
            ["photoreceptor.pool_tau"],
        ),
        ("corem_contrast", {"circuit.parameters.spare": 1}, ["circuit.parameters.spare"]),
    ],
)
def test_a_key_without_effect_is_named_once(preset, changes, keys, caplog):
    rb.load_config(rb.load_config(preset, changes))
    assert [message.split(" has no effect")[0] for message in caplog.messages] == keys


def test_the_keys_of_a_stage_are_named_by_their_place(caplog):
    rb.load_config(rb.as_stages(rb.load_config("cat_x")), {"layers.x_on.stages.1.feedback": "0 Hz"})
    assert caplog.messages == ["layers.x_on.stages.1.sigma has no effect, because the feedback is 0 Hz."]


@pytest.mark.parametrize("rewrite", [lambda config: config, rb.as_circuit, rb.as_stages])
@pytest.mark.parametrize("preset", rb.presets())
def test_no_preset_has_such_a_key(preset, rewrite, caplog):
    rb.load_config(rewrite(rb.load_config(preset)))
    assert caplog.messages == []


@pytest.mark.parametrize(
    ("preset", "changes", "message"),
    [
        ("macaque", {"gain_control": {}}, r"layers\.NAME\.gain_control"),
        ("macaque", {"layers.midget_on.stages": [{"kind": "rectifier"}]}, "no effect on a layer with stages"),
        ("macaque", {"receptor": {"kind": "photoreceptor"}}, "both adapt"),
        ("macaque", {"layers.blue_on.cone_mix": {}}, "center_input cannot be S"),
        ("encoder", {"layers.on.gain": "5 Hz"}, "no effect on a layer with an input"),
        ("encoder", {"layers.on.stages": [{"kind": "rectify"}]}, 'Did you mean "rectifier"'),
        ("direction_selective", {"background": 0}, "contrast is measured on it"),
    ],
)
def test_keys_that_cannot_go_together_are_refused(preset, changes, message):
    with pytest.raises(rb.RetinaError, match=message):
        rb.load_config(preset, changes)


def test_a_model_that_ignores_a_layers_settings_is_named(caplog, brian):
    plain = rb.GanglionModel("dv/dt = I_Gang - leak * v : 1")
    rb.Retina("cat_measured", [[0.5] * 9] * 9, model={"x_on": plain, "x_off": rb.GanglionModel.standard()})
    [message] = caplog.messages
    assert "x_on" in message and "spiking.noise" in message and "spiking.adaptation" in message
    assert "spiking.leak" not in message
