info: An asphere with a stepped kinoform, at two colours and two fields
surfaces:
  - {type: Aperture, r: 0.5, d_next: 0.4}
  - {type: Aspheric, r: 0.8, roc: 5.2, k: -0.3, ai: [0, 1.0e-4], mat2: N-BK7, d_next: 0.3}
  - {type: Plane, r: 0.8, roc: 0, d_next: 9.7, phase: {model: radial, coefficients: [-8], levels: 8, orders: [0, 1]}}
source: {wavelengths: [550 nm, 600 nm], weights: [2, 1], angles: [[0, 0], [3, 60]], polarization: circular}
sensor: {pixels: [8, 6], pitch: 2 um, stokes: true}
