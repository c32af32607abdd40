# What a shorter boom costs a 6-element Yagi in gain; lengths in metres
name: yagi6-front
variables:
  l1: [0.924, 1.129]
  l2: [0.862, 1.068]
  l3: [0.78, 0.985]
  l4: [0.78, 0.985]
  l5: [0.78, 0.985]
  l6: [0.78, 0.985]
  s1: [0.164, 0.616]
  s2: [0.062, 0.616]
  s3: [0.164, 0.821]
  s4: [0.164, 0.821]
  s5: [0.164, 0.821]
simulator:
  kind: nec
  deck: yagi6.nec
  impedance: 50
  frequencies:
    - {band: [144 MHz, 148 MHz], points: 5}
  boresight: {theta: 90, phi: 0}
goals:
  - {response: s11, max: -15}
  - {response: front_to_back, min: 20}
minimize: {expression: "s1 + s2 + s3 + s4 + s5"}
maximize: {response: realized_gain}
budget: 150
