# Problem (3.14) of Angün's thesis, with its heuristic, its start and about its budget.
# Both limits bind at the optimum, 22.96 at (1.24, 0.52). So few runs only get near it.
name: thesis-3-14
simulator:
  python: grsm_tasks.models.thesis:problem_3_14
inputs:
  a: {low: 0, high: 3, start: 2.55}
  b: {low: -2, high: 1, start: -0.95}
minimize: f0
subject_to:
  - f1 <= 4
  - f2 <= 9
method: grsm
budget: 22
seed: 1
