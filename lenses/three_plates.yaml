info: Three weak lenses, from which jobs/triplet.yaml starts
pupil: {diameter: 10}
surfaces:
  - {type: Spheric, roc: 100, mat2: N-SK16, d_next: 3}
  - {type: Spheric, roc: -100, mat2: air, d_next: 5}
  - {type: Spheric, roc: -100, mat2: F2, d_next: 2}
  - {type: Spheric, roc: 100, mat2: air, d_next: 5, is_aperture: true}
  - {type: Spheric, roc: 100, mat2: N-SK16, d_next: 3}
  - {type: Spheric, roc: -100, mat2: air, d_next: 42}
source:
  wavelengths: [550 nm, 480 nm, 650 nm]
  weights: [2, 1, 1]
  angles: [[0, 0], [14, 90], [20, 90]]
