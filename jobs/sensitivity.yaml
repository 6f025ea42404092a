info: Which tolerances of the triplet matter
lens: ../lenses/triplet.yaml
set:
  source.angles: [[0, 0], [14, 90], [14, 270]]
  source.wavelengths: [550 nm, 480 nm]
  sensor: {pixels: 96, pitch: 1.2 um}
  elements: [{surfaces: [0, 1]}, {surfaces: [2, 3], pivot: 0.5}, {surfaces: [4, 5]}]
vary:
  - elements.0.shift.1: uniform(-30 um, 30 um)
  - elements.1.shift.1: uniform(-30 um, 30 um)
  - elements.2.shift.1: uniform(-30 um, 30 um)
  - elements.0.tilt.1: uniform(-3 arcmin, 3 arcmin)
  - elements.1.tilt.1: uniform(-3 arcmin, 3 arcmin)
  - elements.2.tilt.1: uniform(-3 arcmin, 3 arcmin)
  - surfaces.0.roc+: uniform(-50 um, 50 um)
  - surfaces.1.d_next+: uniform(-50 um, 50 um)
  - surfaces.2.index_offset: uniform(-0.0005, 0.0005)
  - surfaces.2.abbe_offset: uniform(-0.3, 0.3)
refocus: true
sensitivity: true
metric: rms_radius
metrics_only: true
