# Evenness is asked for gently at first. A high weight from the start scatters light to get it.
info: One laser beam into 5 × 5 equal spots, by a DOE of 8 levels
lens: ../lenses/splitter.yaml
stages:
  - info: any heights
    variables: [{path: surfaces.1.phase, noise: 0.05}]
    losses: [{type: spot_array, count: 5, spacing: 130 um, radius: 60 um, evenness: 0.5}]
    optimizer: {type: lbfgs, steps: 100, rate: 0.05}
  - info: 8 levels
    variables: [{path: surfaces.1.phase, levels: 8}]
    losses: [{type: spot_array, count: 5, spacing: 130 um, radius: 60 um, evenness: 100}]
    optimizer: {type: adam, steps: 120, rate: 0.0015, schedule: {every: 40, factor: 0.5}}
masks: true
