info: A Gaussian beam into a round flat top, by a DOE of 16 levels
lens: ../lenses/beam_shaper.yaml
variables: [surfaces.1.phase.coefficients]
losses:
  - {type: match, file: targets/disc.png, normalize: rms}
stages:
  - info: a smooth plate
    optimizer: {type: lbfgs, steps: 60, rate: 0.1}
  - info: wrapped, in 16 levels
    set: {surfaces.1.phase.profile: blazed, surfaces.1.phase.levels: 16, surfaces.1.phase.rounding: nearest}
    optimizer: {type: lbfgs, steps: 3}
masks: true
