# A job to try a cluster with: a solver that sleeps, on two stand-in licence servers.
# docs/guides/cluster.md has the commands.
name: sleeper
variables:
  a: [0.8, 1.3]
  b: [0, 2]
  c: [1, 3]
simulator:
  kind: command
  run: [python, sleeping_solver.py, "{params}", 1, 3]
  files: [sleeping_solver.py, licence_server.py]
  read: [result.s1p]
  timeout: 5 min
  retries: 1
  resources: {cpu: 1, custom: {solver: 1}}
  needs: {solver: 1}
goals:
  - {response: s11, max: -15}
budget: 40
licences: site.yaml
