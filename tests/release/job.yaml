lens: lens.yaml
set:
  source: {angles: [[0, 0], [3, 60]], polarization: x}
  sensor.pixels: 24
  surfaces.2.phase: {model: pixels, shape: [8, 8], size: 1.4}
variables:
  - {path: surfaces.1.roc, min: 4, max: 6}
  - surfaces.2.d_next
  - {path: surfaces.2.phase, smoothness: 1, rate: 0.2}
losses: [strehl, {type: light, weight: 0.5}]
optimizer: {type: adam, steps: 12, rate: 0.01}
