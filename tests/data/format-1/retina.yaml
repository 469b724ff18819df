format: 1
pixels_per_degree: 5.0
dt: 5 ms
background: 0.5
after_end: hold
fovea:
  radius: 3 deg
  falloff: 0.2 /deg
eye_movements:
- kind: drift
  spread: 0.1 deg
  tau: 1 s
opl:
  center_sigma: 0.3 deg
  center_tau: 10 ms
  center_order: 0.0
  surround_sigma: 1 deg
  surround_tau: 20 ms
  surround_order: 0.0
  surround_weight: 1.0
  gain: 150 Hz
  adaptation_weight: 0.5
  adaptation_tau: 200 ms
  coupling: gaussian
gain_control:
  leak: 5 Hz
  feedback: 100 Hz
  sigma: 2 deg
  tau: 20 ms
circuit:
  stepping: mean
  nodes:
    slow:
      kind: low_pass
      input: bipolar
      tau: 1 s
      order: 0.0
layers:
  x_on:
    polarity: 'on'
    transient_weight: 0.7
    transient_tau: 30 ms
    resting_current: 80 Hz
    gain: 100 Hz
    threshold: 0.0
    pool_sigma: 0 deg
    mosaic:
      kind: rings
      jitter: 0.0
      density: 2 /deg
      diameter: 2 deg
    spiking:
      leak: 50 Hz
      noise: 0.1
      refractory: 3 ms
      refractory_std: 1 ms
      adaptation:
        increment: 5 Hz
        tau: 50 ms
        reversal: 0.0
        stepped: false
  y_off:
    polarity: 'off'
    transient_weight: 1.0
    transient_tau: 30 ms
    resting_current: 60 Hz
    gain: 400 Hz
    threshold: 0.0
    pool_sigma: 1 deg
    mosaic:
      kind: rings
      jitter: 0.0
      density: 2 /deg
      diameter: 2 deg
    spiking:
      leak: 50 Hz
      noise: 0.1
      refractory: 3 ms
      refractory_std: 1 ms
probes:
  middle:
    node: slow
    row: 3
    column: 3
