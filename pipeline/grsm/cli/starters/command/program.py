"""A stand-in for your program, which may be in any language.

It takes its inputs and a seed as arguments, and prints each output as `name = value`. This one
simulates a bakery that sets a price and bakes each morning; what is left at night is thrown away.
"""

import argparse
import random

DAYS = 200
COST_OF_A_LOAF = 1.2

parser = argparse.ArgumentParser()
parser.add_argument("--price", type=float, required=True)
parser.add_argument("--baked", type=float, required=True)
parser.add_argument("--seed", type=int, required=True)
given = parser.parse_args()

print(f"Simulating {DAYS} days")  # other lines are passed over
random.seed(given.seed)
demands = [(220 - 32 * given.price) * random.lognormvariate(0, 0.25) for _ in range(DAYS)]
sales = [min(demand, given.baked) for demand in demands]
print("profit =", given.price * sum(sales) / DAYS - COST_OF_A_LOAF * given.baked)
print("served =", sum(sales) / sum(demands))
