info: A laser through a blank round DOE, and a lens
coating: ideal
surfaces:
  - {type: Plane, mat2: fused_silica, d_next: 1}
  - type: Plane
    r: 3
    is_aperture: true
    mat2: air
    d_next: 1
    phase: {model: radial, coefficients: [20, 0, 0, 0], norm_radius: 3, profile: smooth, wvln0: 532 nm}
  - {type: ThinLens, f: 100, d_next: 100}
source:
  wavelengths: [532 nm]
  beam: {model: gaussian, waist: 1.3}
  polarization: x
sensor: {pixels: 64, pitch: 3 um}
solver: {tolerance: 0.003}
