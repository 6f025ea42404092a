info: An f/2 kinoform, etched into the back of a plate
surfaces:
  - {type: Plane, mat2: 1.5, coating: ideal, d_next: 0.01}
  - type: Plane
    r: 0.25
    mat2: air
    d_next: 1.0
    phase: {model: radial, coefficients: [-5711.98664289, 1427.99666072, -713.99833036, 446.24895648], rigorous: true}
source: {wavelengths: [0.55], polarization: x}
sensor: {pixels: [33, 33], pitch: 0.275 um}
