# 6-element Yagi under a mask over its rear, with a choice of tube; lengths in metres
name: yagi-mask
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
  tube:
    choices:
      6 mm: {radius: 0.003}
      10 mm: {radius: 0.005}
      16 mm: {radius: 0.008}
simulator:
  kind: nec
  deck: yagi-mask.nec
  impedance: 50
  frequencies:
    - {band: [144 MHz, 148 MHz], points: 5}
  boresight: {theta: 90, phi: 0}
goals:
  - {response: s11, max: -15}
  - {response: realized_gain, min: 10.5, weight: 5}
  - {response: gain, theta: 90, phi: [100, 260], relative: true, max: -20}
  - {response: gain, theta: 90, phi: [160, 200], relative: true, max: -25}
