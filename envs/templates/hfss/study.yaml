# A study for Ansys HFSS, through PyAEDT (pip install pyaedt).
# The driver has been tested against a stand-in only, not against HFSS itself.
#
# 1. Save your project beside this file as antenna.aedt, or change the name below (twice).
# 2. List its variables under `variables`, and your goals under `goals`.
# 3. antray simulate study.yaml     check one design against HFSS's own plot
# 4. antray run study.yaml          search
name: hfss-antenna

variables:                # named as in the project ($w as w), in the unit that each has there
  length: {range: [24, 34], start: 29}
  width: {range: [30, 48], start: 38}
  inset: {range: [4, 12], start: 9, step: 0.05}

rules:                    # a design that breaks one is never simulated
  - inset <= 0.45 * length

simulator:
  kind: command
  # `python` is antray's interpreter. If PyAEDT lives in another one, give that one's full path.
  # Add --design=NAME, --setup=NAME or --sweep=NAME if the project has more than one, and
  # --version=2025.2 to choose a release.
  run: [python, solve_hfss.py, antenna.aedt, "{params}", "--cores={cpu}"]
  files: [solve_hfss.py, antenna.aedt]   # not antenna.aedtresults: each design is solved afresh
  read: [result.s*p]
  # For gain, add --sphere=NAME (a far-field setup), --theta=0 and --phi=0 to `run`, and:
  # read: [result.s*p, {file: gain.csv, as: realized_gain}]
  # For the whole pattern, add --pattern, 2.4GHz, 2.48GHz at the end of `run`, and to `read`:
  # pattern/*.ffd
  # Regular expressions for the solver's output. fail_on fails the design. warn_on keeps it, with
  # the line as a warning; move a pattern to fail_on if such a design should never win.
  fail_on:
    - '(?i)completed with execution error|engine detected error'
    - '(?i)\[error\].*(unexpectedly|out of memory|child process)'
  warn_on:
    - '(?i)(not|n.t|failed to) converge'       # adaptive passes, sweeps and iterative solvers
    - "HFSS's messages cannot be read"
  timeout: 60 min         # a hung HFSS is then ended, and its licence comes back
  retries: 1
  # stay_open: 25         # start HFSS once for this many designs; it holds its licence meanwhile
  keep: failed            # which work folders stay: none, failed or all
  resources: {cpu: 4}
  # needs: {hfss: 1}
  # Save a copy of the project with a finer mesh, and it has the last word on the winner:
  # check:
  #   cost: 5               # in simulations of antenna.aedt
  #   run: [python, solve_hfss.py, fine.aedt, "{params}", "--cores={cpu}"]
  #   files: [solve_hfss.py, fine.aedt]
  #   timeout: 5 h

# licences:
#   hfss:
#     - {kind: flexnet, server: 1055@your-server, feature: elec_solve_hfss,
#        variable: ANSYSLMD_LICENSE_FILE}

goals:
  - {response: s11, band: [2.4 GHz, 2.48 GHz], max: -10}
  # - {response: realized_gain, band: [2.4 GHz, 2.48 GHz], min: 5}

tolerance:              # nine in ten antennas must meet the goals, if built this exactly
  error: 0.2%
  yield: 90%

patience: auto            # stops a search that has stalled, and says what can be reached
budget: 200               # the most simulations to run
