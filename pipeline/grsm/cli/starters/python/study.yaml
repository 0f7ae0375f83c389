# yaml-language-server: $schema=study.schema.json
name: bakery
simulator:
  python: model.py:simulate   # called as simulate(x, seed, **args)
  args: {days: 200}
  # timeout: 10m              # for each run
  # retries: 1
inputs:                       # also: integer: true, log: true
  price: {low: 2, high: 6, start: 3}
  baked: {low: 20, high: 200, start: 170}
maximize: profit              # or minimize
subject_to:
  - served >= 0.95            # on an output's expected value, or on a sum of inputs
budget: 400                   # runs in all
tolerance: 5                  # stop once profit is provably this close to the best
