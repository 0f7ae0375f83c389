# At what age to replace a pump, and how fast to run it, for the least cost a cubic metre with at
# most one breakdown in two years. Build the program first: cc -O2 -o pump pump.c -lm
name: pump
simulator:
  command: ./pump pump.in
  templates: {pump.in: pump.in.template}
  output_file: results.csv
  args: {cycles: 5000}
  timeout: 1m
inputs:
  age: {low: 30, high: 1000, start: 60, log: true}
  speed: {low: 0.5, high: 1.5, start: 0.7}
minimize: cost
subject_to:
  - breakdowns <= 0.5
budget: 200
