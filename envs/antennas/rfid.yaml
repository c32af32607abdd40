# UHF RFID tag, matched to a chip of 16-150j ohm; 4 variables, lengths in millimetres
name: rfid
variables:
  half: {range: [40, 70], unit: mm}
  tip: {range: [8, 45], unit: mm}
  loop: {range: [5, 25], unit: mm}
  gap: {range: [4, 20], unit: mm}
simulator:
  kind: nec
  deck: rfid.nec
  impedance: 16-150j
  frequencies:
    - {band: [902 MHz, 928 MHz], points: 5}
  boresight: {theta: 90, phi: 0}
goals:
  - {response: s11, max: -15}
  - {response: realized_gain, min: 1.4, weight: 5}
