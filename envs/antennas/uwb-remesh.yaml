# uwb on a mesh that is made anew for each design, as an adaptive solver's is: its results jump.
name: uwb-remesh
variables:
  feed_width: [1.4, 2.4]
  notch_margin: [0.6, 1.8]
  step_margin: [1.8, 5]
  patch_margin: [1.2, 4.5]
  board_margin: [1.2, 6]
  ground_length: [7, 16]
  notch_depth: [1.2, 4]
  gap: [0.3, 1.6]
  step_length: [1.2, 4.8]
  patch_length: [6, 16]
simulator:
  kind: openems
  model: uwb_remesh.py
  files: [uwb.py]
  frequencies:
    - {band: [3.1 GHz, 10.6 GHz], points: 31}
  window: 1.4 ns
  tail: 0.08  # the largest boards ring a little at 3.1 GHz, and are still scored
  boresight: {theta: 0, phi: 0}  # square to the board
  far_field:
    - {band: [3.1 GHz, 10.6 GHz], points: 11}
goals:
  - {response: s11, max: -12}
  - {response: realized_gain, min: 0}
