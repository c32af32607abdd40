# Four-element array for 2.4 GHz, each element matched while the beam scans; 6 variables
name: scan4
variables:
  inner: {range: [22, 32], unit: mm}
  outer: {range: [22, 32], unit: mm}
  height: {range: [24, 50], unit: mm}
  droop: {range: [0, 40], unit: deg}
  top: {range: [12, 28], unit: mm}
  rise: {range: [6, 30], unit: mm}
simulator:
  kind: nec
  deck: scan4.nec
  ports: 4
  frequencies:
    - {band: [2.4 GHz, 2.48 GHz], points: 3}
goals:
  - response: active_vswr
    max: 1.6
    excitations:  # the array is symmetric, so a scan to one side stands for both
      - [1, 1, 1, 1]                  # broadside
      - [1, 1@-47, 1@-93, 1@-140]     # 15 degrees
      - [1, 1@-90, 1@-180, 1@-270]    # 30 degrees
      - [1, 1@-127, 1@-255, 1@-382]   # 45 degrees
