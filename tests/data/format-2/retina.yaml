format: 2
pixels_per_degree: 10.0
dt: 5 ms
replays_cuts: true
background: 0.5
pixel_values:
  integers: srgb
  floats: linear
after_end: hold
receptor:
  kind: cones
  tau: 500 ms
  half_gain: 110 td
layers:
  subunits:
    stages:
    - kind: center_surround
      center_sigma: 0.1 deg
      center_order: 0.0
      surround_sigma: 0.3 deg
      surround_order: 0.0
      adaptation_weight: 0.0
      adaptation_tau: 200 ms
      coupling: gaussian
      center_input: light
      surround_weight: '0.5'
      surround_lag: 0 ms
      contrast: true
      gain: 1.0
    - kind: low_pass
      lag: 15 ms
      filters: 8
      delay: 0 ms
    - kind: direction
      angle: 0 deg
      sigma: 0.1 deg
      tau: 50 ms
      adaptation_tau: 200 ms
    - kind: gain_control
      leak: 5 Hz
      feedback: 100 Hz
      sigma: 0.3 deg
      tau: 20 ms
      input_is_current: false
    - kind: transient
      weight: 1.0
      tau: 30 ms
      half_contrast: 0.1
    - kind: rectifier
      resting_current: 80 Hz
      gain: 100 Hz
      threshold: 0.0
    - kind: pooling
      sigma: 0.1 deg
    - kind: wide_field
      gain: 50 Hz
      sigma: 0.3 deg
      tau: 2 ms
      subunit_sigma: 0 deg
      subunit_tau: 3 ms
      transient_tau: 10 ms
    polarity: 'off'
    cone_mix:
      cones: '2'
      l_share: 0.5
      seed: 0
    pool_sigma: 0.1 deg
    pool_growth: 1 + e / 5
    mosaic:
      kind: square
      jitter: 0.0
      density: 2 /deg
    spiking:
      leak: 50 Hz
      noise: 0.1
      refractory: 3 ms
      refractory_std: 1 ms
    best_frequency: 1 /deg
downstream_weights: scaled
