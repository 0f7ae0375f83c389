# Needs ngspice on PATH: apt install ngspice
name: amplifier
description: The least supply power for an amplifier whose parts vary within their tolerances.
simulator:
  command: ngspice -b amplifier.cir
  templates: {amplifier.cir: amplifier.cir.template}
  timeout: 1m
inputs:
  r_collector: {low: 1k, high: 10k, start: 2k, log: true, unit: Ω, label: Collector resistor}
  r_emitter: {low: 100, high: 1k, start: 150, log: true, unit: Ω, label: Emitter resistor}
  r_bias: {low: 6.8k, high: 15k, start: 12k, unit: Ω, label: Bias resistor}
outputs:
  power: {unit: W, label: Supply power}
  gain: {unit: dB, label: Gain}
  bandwidth: {unit: Hz, label: Bandwidth}
minimize: power
subject_to:
  - gain >= 22
  - P(bandwidth >= 1.5Meg) >= 0.9
budget: 400
