# Step 2: with the calibrated rates, find the cheapest distancing that the hospital can bear.
description: The least costly distancing that keeps the peak below 1,500 in 19 outbreaks of 20.
simulator:
  python: model.py:simulate
  args: {days: 120}
inputs:
  # The rates as calibrate.yaml finds them, to two digits. both.py fills in its own.
  contact: 0.6
  recovery: 0.2
  reported: 0.4
  distancing: {low: 0, high: 0.9, start: 0.7, label: Contacts avoided}
  begin: {low: 0, high: 30, start: 2, label: First day of distancing}
outputs:
  bad_peak: {formula: "quantile(peak, 0.95)", label: Peak of a bad outbreak}
  cost: {exact: true}
minimize: cost
subject_to:
  - bad_peak <= 1500
budget: 600
