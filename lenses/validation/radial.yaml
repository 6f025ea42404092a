info: Radially polarised light, focused at NA 0.6
surfaces:
  - {type: Plane, d_next: 0.1}
  - {type: ThinLens, r: 1.5, f: 2, d_next: 2}
source: {polarization: radial}
sensor: {pixels: 33, pitch: 0.1 um}
