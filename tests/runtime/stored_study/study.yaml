name: stored-study
simulator:
  python: model.py:simulate
inputs:
  a: {low: -3, high: 3, start: -1}
  b: {low: -3, high: 3, start: -1}
minimize: cost
subject_to:
  - load <= 2
budget: 40
batch: 8
tolerance: 0
