info: A plano-convex singlet with a blank DOE, from which jobs/achromat.yaml starts
surfaces:
  - {type: Spheric, r: 4, roc: 25, mat2: N-BK7, d_next: 2.5, is_aperture: true}
  - {type: Plane, r: 4.5, mat2: air, d_next: 47,
     phase: {model: radial, coefficients: [0, 0], profile: ideal, wvln0: 560 nm, material: N-BK7}}
source:
  wavelengths: [560 nm, 486 nm, 656 nm]
  weights: [2, 1, 1]
sensor:
  pixels: [48, 48]
  pitch: 0.7 um
