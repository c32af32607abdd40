# A patch behind a three-resonator filter, as a circuit, 8 variables. Four resonances must meet in a
# band of 3%, and in the middle of the ranges they lie several bandwidths apart.
name: filtenna
variables:
  line1: {range: [30, 41], unit: mm}
  line2: {range: [28, 38], unit: mm}
  line3: {range: [33, 42], unit: mm}
  patch: {range: [30, 40], unit: mm}
  c1: {range: [0.2, 0.7], unit: pF}
  c2: {range: [0.03, 0.2], unit: pF}
  c3: {range: [0.03, 0.2], unit: pF}
  c4: {range: [0.05, 0.3], unit: pF}
simulator: {kind: python, function: "filtenna.py:simulate"}
goals:
  - {response: s11, band: [2.4 GHz, 2.48 GHz], max: -15}
  - {response: realized_gain, band: [2.4 GHz, 2.48 GHz], min: 3.5}
  - {response: realized_gain, band: [1.9 GHz, 2.3 GHz], max: -25}
  - {response: realized_gain, band: [2.6 GHz, 3 GHz], max: -25}
