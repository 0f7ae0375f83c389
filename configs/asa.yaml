# Adapted steepest ascent with two-stage allocation, on the objective of problem (3.14) alone.
# Without the limits on f1 and f2 its least value is 19.2, at (0.6, 1), where b <= 1 binds.
name: asa
simulator:
  python: grsm_tasks.models.thesis:problem_3_14
inputs:
  a: {low: 0, high: 3, start: 2.55}
  b: {low: -2, high: 1, start: -0.95}
minimize: f0
method: {name: asa, allocation: two_stage}
budget: 300
tolerance: 0.5
seed: 1
