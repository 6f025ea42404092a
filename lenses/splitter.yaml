info: A laser through a blank DOE of 64 × 64 cells, and a lens
coating: ideal
surfaces:
  - {type: Plane, mat2: fused_silica, d_next: 1}
  - type: Plane
    r: 2.8
    is_square: true
    is_aperture: true
    mat2: air
    d_next: 1
    phase: {model: pixels, shape: [64, 64], size: 3.96, interpolation: steps, wvln0: 1064 nm}
  - {type: ThinLens, f: 100, d_next: 100}
source:
  wavelengths: [1064 nm]
  beam: {model: gaussian, waist: 0.9}
  polarization: x
sensor: {pixels: 72, pitch: 10 um}
solver: {tolerance: 0.01}
