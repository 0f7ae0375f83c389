# Classic RSM with one restart, on the objective of problem (4.22) alone, in a box wide enough
# to hold its minimum: 0 at (8, -8).
name: rsm
simulator:
  python: grsm_tasks.models.thesis:problem_4_22
inputs:
  a: {low: 0, high: 12, start: 1.5}
  b: {low: -12, high: 1, start: -0.5}
minimize: f0
method: {name: rsm, restarts: 1}
budget: 400
tolerance: 0.5
seed: 1
