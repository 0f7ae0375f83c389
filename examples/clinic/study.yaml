# How many nurses and doctors, and how much time between appointments, serve a patient at the least
# cost while the mean wait stays within 15 minutes? Needs SimPy: pip install simpy
name: clinic
simulator:
  python: clinic.py:simulate
  args: {days: 10}
inputs:
  nurses: {low: 1, high: 6, start: 5, integer: true}
  doctors: {low: 2, high: 10, start: 7, integer: true}
  interval: {low: 3, high: 10, start: 8}
minimize: cost_per_patient
subject_to:
  - wait[min] <= 15
  - nurses + doctors <= 12
budget: 200
