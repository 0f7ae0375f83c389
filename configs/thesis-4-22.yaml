# Problem (4.22) of Angün's thesis, with enough runs for its KKT test.
# Only f2 <= 9 binds at the optimum, 66.02 at (2.53, -1.99).
name: thesis-4-22
simulator:
  python: grsm_tasks.models.thesis:problem_4_22
inputs:
  a: {low: 0, high: 4, start: 1.5}
  b: {low: -3, high: 1, start: -0.5}
minimize: f0
subject_to:
  - f1 <= 4
  - f2 <= 9
method: {name: grsm, kkt_test: wald}
budget: 600
tolerance: 1.5
seed: 1
