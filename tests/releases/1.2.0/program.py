"""The model as a program: ``program.py SEED A B``. The seed decides the load's unit."""

import sys

from model import simulate

seed, a, b = int(sys.argv[1]), float(sys.argv[2]), float(sys.argv[3])
outputs = simulate({"a": a, "b": b}, seed)
print(f"cost = {outputs['cost']:.4f}")
grams = round(1000 * outputs["load"])
print(f"load = {grams} g" if seed % 2 else f"load = {grams / 1000} kg")
