info: A Gaussian beam, with its waist in the front focal plane of a lens, and a fibre in the back one
surfaces:
  - {type: ThinLens, f: 20, d_next: 20}
source:
  beam: {model: gaussian, waist: 0.8, at: -20}
  polarization: x
sensor: {pixels: 33, pitch: 0.6 um, fiber: {mode_diameter: 6 um}}
