info: A real grating of 4 levels, with a period of 5 wavelengths
surfaces:
  - {type: Plane, mat2: 1.5, coating: ideal, d_next: 0.01}
  - {type: Plane, r: 0.2, mat2: air, d_next: 300, phase: {model: grating, period: 2.75 um, levels: 4, orders: [1], rigorous: true}}
source: {angles: [[20, 0]], polarization: x}
sensor: {pixels: 17, pitch: 0.1}
