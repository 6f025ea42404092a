info: A Cooke triplet, 50 mm f/5, from three nearly flat plates
lens: ../lenses/three_plates.yaml
set: {info: "Cooke triplet, 50 mm f/5"}
variables:
  - surfaces.0.roc
  - surfaces.1.roc
  - surfaces.2.roc
  - surfaces.3.roc
  - surfaces.4.roc
  - surfaces.5.roc
  - surfaces.0.d_next
  - surfaces.1.d_next
  - surfaces.2.d_next
  - surfaces.3.d_next
  - surfaces.4.d_next
  - surfaces.5.d_next
losses: [spot]
constraints:
  - {type: focal_length, equals: 50}
  - {type: center_thickness, min: 1, max: 6}
  - {type: edge_thickness, min: 1}
  - {type: air_gap, min: 1}
optimizer: {type: dls, steps: 100}
