# Step 1: find the rates with which the model reproduces an earlier outbreak.
description: >
  The rates of an SEIR model, from the cases that were reported in the 45 days of an outbreak.
  The counts in cases.csv are made up: the model gave them, with the inputs 0.6, 0.2 and 0.4.
simulator:
  python: model.py:simulate
  args: {days: 45}
inputs:
  contact: {low: 0.3, high: 1.2, label: Contact rate, unit: 1/day}
  recovery: {low: 0.1, high: 0.4, label: Recovery rate, unit: 1/day}
  reported: {low: 0.1, high: 0.9, label: Share reported}
outputs:
  cases: {label: Reported cases}
match:
  cases: {file: cases.csv} # without sd, the counts are taken to scatter as a run's do
budget: 400
