# When to reorder (s), and how much above that to order up to (q), at the least cost a period,
# while serving 90% of demand straight from stock.
name: inventory
simulator:
  python: grsm_tasks.models.inventory:simulate
  args: {periods: 2500}
inputs:
  s: {low: 500, high: 2500, start: 2000}
  q: {low: 10, high: 500, start: 250}
minimize: cost
subject_to:
  - fill_rate >= 0.9
budget: 1000
seed: 1
