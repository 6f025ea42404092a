info: Extend the depth of focus of an f/5 lens with a cubic phase plate
lens: ../lenses/singlet.yaml
set:
  info: An f/5 lens with a cubic phase plate
  surfaces:
    - {type: Plane, r: 1, d_next: 0,
       phase: {model: polynomial, terms: [[3, 0, 0.5], [0, 3, 0.5]], profile: smooth}}
    - {type: ThinLens, f: 10, d_next: 10}
  sensor: {pixels: 80, pitch: 1.3 um}
configurations:
  - {sensor.defocus: 0}
  - {sensor.defocus: -150 um}
  - {sensor.defocus: -100 um}
  - {sensor.defocus: -50 um}
  - {sensor.defocus: 50 um}
  - {sensor.defocus: 100 um}
  - {sensor.defocus: 150 um}
variables: [surfaces.0.phase.terms]
losses: [{type: mtf, frequency: 100}]
optimizer: {type: lbfgs, steps: 6, rate: 0.3}
