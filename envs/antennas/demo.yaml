# The six-element Yagi of `make demo`: one that still meets its goals when it is built.
name: demo
variables:    # element lengths and spacings, from the reflector on
  l1: {range: [0.924, 1.129], unit: m}
  l2: {range: [0.862, 1.068], unit: m}
  l3: {range: [0.78, 0.985], unit: m}
  l4: {range: [0.78, 0.985], unit: m}
  l5: {range: [0.78, 0.985], unit: m}
  l6: {range: [0.78, 0.985], unit: m}
  s1: {range: [0.164, 0.616], unit: m}
  s2: {range: [0.062, 0.616], unit: m}
  s3: {range: [0.164, 0.821], unit: m}
  s4: {range: [0.164, 0.821], unit: m}
  s5: {range: [0.164, 0.821], unit: m}
simulator:
  kind: nec
  deck: yagi6.nec
  frequencies:
    - {band: [144 MHz, 148 MHz], points: 5}
  boresight: {theta: 90, phi: 0}
  check: auto    # three segments for each, and four times as many frequency steps
goals:
  - {response: s11, max: -15}
  - {response: realized_gain, min: 11.0, weight: 5}
  - {response: front_to_back, min: 20}
tolerance: {error: 0.001, yield: 90%}    # every dimension may be up to 1 mm off
