# The segment lies 100 mm from the parent's axis, so it turns the light by 2·atan(1/4) and focuses it 212.5 mm away.
info: Slow off-axis paraboloid
surfaces:
  - {type: Aperture, r: 2.0, d_next: 20}
  - {type: CoordinateBreak, shift: [0, -100]}
  - {type: Aspheric, roc: -400, k: -1, mirror: true, d_next: -200}
  - {type: CoordinateBreak, rotate: [-28.0724869, 0, 0]}
source:
  wavelengths: [550 nm]
  polarization: x
sensor:
  pixels: [33, 33]
  pitch: 6 um
