# yaml-language-server: $schema=study.schema.json
name: bakery
simulator:
  # Any program will do. Each run has an empty folder of its own.
  command: python3 program.py --price {price} --baked {baked} --seed {seed}
  timeout: 1m                 # for each run
  # retries: 1
  # templates: {deck.in: deck.template}   # input files, with {price} and the like filled in
  # files: [demand.csv]                   # other files that the program opens
  # output_file: results.csv              # if it does not print its outputs
inputs:                       # also: integer: true, log: true
  price: {low: 2, high: 6, start: 3}
  baked: {low: 20, high: 200, start: 170}
maximize: profit              # or minimize
subject_to:
  - served >= 0.95            # on an output's expected value, or on a sum of inputs
budget: 400                   # runs in all
tolerance: 5                  # stop once profit is provably this close to the best
