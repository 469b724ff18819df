# An object-motion-sensitive cell: Martinez-Canada and others (2016), figure 5C and appendix B.
# Changed from the paper, for the reasons in docs/experiments.md: amacrine sigma (0.3 deg), ganglion sigma (0.1 deg),
# and linear amacrine and ganglion synapses (both squared). The weights are ours.
format: 1
pixels_per_degree: 10
dt: 5 ms
background: 0.5
field: {width: 5.7 deg, height: 5.7 deg}
circuit:
  parameters: {inhibition_weight: 1.1, gain: 200}
  nodes:
    cone: {kind: low_pass, input: light, order: 5, tau: 6 ms}
    horizontal_blur: {kind: blur, input: cone, sigma: 0.05 deg}
    horizontal: {kind: low_pass, input: horizontal_blur, order: 10, tau: 2 ms}
    bipolar: {kind: rectification, input: horizontal - cone, slope: 10}
    subunits: {kind: blur, input: bipolar, sigma: 0.05 deg}
    excitation: {kind: blur, input: subunits, sigma: 0.3 deg}
    amacrine_blur: {kind: blur, input: subunits, sigma: 1.5 deg}
    amacrine: {kind: low_pass, input: amacrine_blur, tau: 5 ms}
    drive: {kind: rectification, input: excitation - inhibition_weight * amacrine}
    offset: {kind: plasticity, input: drive, fast_tau: 47 ms, slow_tau: 10 s, depression: 0.05}
layers:
  object_motion:
    input: gain * (drive + offset)
    mosaic: {kind: listed, x: [0 deg], y: [0 deg]}
