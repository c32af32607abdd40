# Four-element Yagi for 70 cm, 7 variables, metres. Every element has the same generous range, in
# whose middle the directors are too long and act as reflectors.
name: yagi-wide
variables:
  l1: [0.25, 0.5]
  l2: [0.25, 0.5]
  l3: [0.25, 0.5]
  l4: [0.25, 0.5]
  s1: [0.03, 0.3]
  s2: [0.03, 0.3]
  s3: [0.03, 0.3]
simulator:
  kind: nec
  deck: yagi-wide.nec
  frequencies:
    - {band: [432 MHz, 438 MHz], points: 3}
  boresight: {theta: 90, phi: 0}
goals:
  - {response: s11, max: -15}
  - {response: gain, min: 9.5, weight: 5}
  - {response: front_to_back, min: 12}
