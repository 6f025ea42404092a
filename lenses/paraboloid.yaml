# Lit out to the angle α at its focus, a paraboloid gives |E| = kf·(1 − cos α) there. Gaps are negative after a mirror.
info: Paraboloid mirror, f = 2 mm, NA 0.8
surfaces:
  - {type: Aspheric, r: 2.0, roc: -4.0, k: -1, mirror: true, d_next: -2.0}
source:
  wavelengths: [550 nm]
  polarization: x
sensor:
  pixels: [33, 33]
  pitch: 60 nm
