# Wideband monopole for 500-900 MHz that rejects 695-705 MHz; 7 variables
name: notch
variables:
  mast: {range: [115, 170], unit: mm}
  h1: {range: [60, 110], unit: mm}
  d1: {range: [10, 45], unit: mm}
  h2: {range: [45, 90], unit: mm}
  d2: {range: [10, 45], unit: mm}
  notch: {range: [640, 740], unit: MHz}
  cap: {range: [20, 150], unit: pF}
simulator:
  kind: nec
  deck: notch.nec
  frequencies:
    - {band: [500 MHz, 900 MHz], points: 21}
goals:
  - {response: s11, band: [[500 MHz, 640 MHz], [760 MHz, 900 MHz]], max: -10}
  - {response: s11, band: [695 MHz, 705 MHz], min: -3, weight: 3}
