info: A diffractive lens of 8 levels in fused silica, 100 mm f/25 at 633 nm
surfaces:
  - {type: Plane, r: 2.5, mat2: 1.457, d_next: 1}
  - {type: Plane, r: 2, mat2: air, d_next: 100,
     phase: {model: radial, coefficients: [-49.63], levels: 8, wvln0: 633 nm}}
source:
  wavelengths: [633 nm]
