lens: lens.yaml
set: {sensor.stokes: false, source.wavelengths: [550 nm], source.weights: null}
vary:
  - surfaces.2.d_next+: -0.1:0.1:3
  - surfaces.1.roc: [5.2, 5.25]
limits: [strehl>=0.3]
