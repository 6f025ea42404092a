# The flat's shadow and its spider are in the incoming light. A fold is a break, a mirror, and the same break again.
info: Newtonian telescope, 150 mm at f/5, with aluminium mirrors
surfaces:
  - {type: Aperture, r: 75, r_inner: 20, obscurations: [{shape: spider, arms: 4, width: 1.5}], d_next: 620}
  - {type: Aspheric, r: 85, roc: -1500, k: -1, mirror: true, coating: Al, d_next: -620}
  - {type: CoordinateBreak, rotate: [45, 0, 0]}
  - {type: Plane, opening: {shape: ellipse, half_widths: [20, 28.3]}, mirror: true, coating: Al, d_next: 0}
  - {type: CoordinateBreak, rotate: [45, 0, 0], d_next: 130}
source:
  wavelengths: [550 nm]
  angles: [0, [0.2, 90]]
sensor:
  pixels: [128, 128]
  pitch: 0.6 um
