# ON-OFF direction-selective cells for the four cardinal directions. The numbers are ours.
format: 2
downstream_weights: scaled
pixels_per_degree: 10
dt: 5 ms
background: 0.5
layers:
  rightward: &cell
    direction: {angle: 0 deg, sigma: 0.2 deg}
    linear: true
    resting_current: 35 Hz
    gain: 600 Hz
    pool_sigma: 0.3 deg
    mosaic: {kind: square, density: 2 /deg, width: 8 deg, height: 8 deg}
  upward: {<<: *cell, direction: {angle: 90 deg, sigma: 0.2 deg}}
  leftward: {<<: *cell, direction: {angle: 180 deg, sigma: 0.2 deg}}
  downward: {<<: *cell, direction: {angle: 270 deg, sigma: 0.2 deg}}
