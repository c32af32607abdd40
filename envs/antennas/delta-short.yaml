# Two-element delta loop for 6 m, 5 variables, metres. The middle of the ranges is a sixth too
# small: there S11 is flat near 0 dB, and the reflector acts as a director.
name: delta-short
variables:
  b1: [1.2, 2.5]
  h1: [1, 2.1]
  b2: [1.2, 2.4]
  h2: [1, 2]
  s: [0.3, 1.5]
simulator:
  kind: nec
  deck: delta-short.nec
  frequencies:
    - {band: [50 MHz, 50.4 MHz], points: 3}
  boresight: {theta: 90, phi: 0}
goals:
  - {response: s11, max: -14}
  - {response: gain, min: 7, weight: 5}
  - {response: front_to_back, min: 12}
