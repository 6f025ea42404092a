info: A hybrid achromat, 50 mm f/6.3, by rays and then by waves
lens: ../lenses/doe_singlet.yaml
set: {info: "Hybrid achromat, 50 mm f/6.3"}
variables: [surfaces.0.roc, surfaces.1.phase.coefficients, surfaces.1.d_next]
constraints:
  - {type: focal_length, equals: 50}
  - {type: doe_period, min: 40 um}
stages:
  - info: by rays
    losses: [spot]
    optimizer: dls
  - info: by waves, with the real profile
    set: {surfaces.1.phase.profile: blazed}
    losses: [strehl]
    optimizer: {type: dls, steps: 12}
