"""A bakery sets a price and bakes each morning; what is left at night is thrown away.

Replace this with your own model, and name its inputs and outputs in study.yaml.
"""

import random

COST_OF_A_LOAF = 1.2


def simulate(x: dict[str, float], seed: int, days: int = 200) -> dict[str, float]:
    """One replication: from the inputs `x` to the outputs, with all chance drawn from `seed`."""
    rng = random.Random(seed)
    usual_demand = 220 - 32 * x["price"]
    demands = [usual_demand * rng.lognormvariate(0, 0.25) for _ in range(days)]
    sold = sum(min(demand, x["baked"]) for demand in demands)
    return {
        "profit": x["price"] * sold / days - COST_OF_A_LOAF * x["baked"],
        "served": sold / sum(demands),
    }
