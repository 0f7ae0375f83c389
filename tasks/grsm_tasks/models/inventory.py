"""An (s, S) inventory policy with backlogging and random lead times."""

from collections.abc import Mapping

import numpy as np

MEAN_DEMAND = 100.0
MEAN_EXTRA_LEAD_TIME = 6.0
COST_PER_ORDER = 36.0
COST_PER_UNIT = 2.0
HOLDING_COST = 1.0


def simulate(x: Mapping[str, float], seed: int, periods: int = 2500) -> dict[str, float]:
    """Reorder up to S = s + q whenever the inventory position falls below s.

    Each period, due orders arrive, an exponential demand is served from stock or backlogged, an
    order may be placed, and the stock left is charged for. An order takes 1 + Poisson(6) periods,
    so orders may cross. Returns the `cost` a period, and the `fill_rate`: the share of demand that
    is served at once.
    """
    reorder_level, order_up_to = x["s"], x["s"] + x["q"]
    # Both are drawn for every period, so that one seed gives any policy the same future.
    rng = np.random.default_rng(seed)
    demands = rng.exponential(MEAN_DEMAND, periods).tolist()
    lead_times = (1 + rng.poisson(MEAN_EXTRA_LEAD_TIME, periods)).tolist()

    arriving = [0.0] * (periods + max(lead_times))
    net_stock = position = order_up_to
    cost = served = 0.0
    for period, demand in enumerate(demands):
        net_stock += arriving[period]
        if net_stock > 0:
            served += min(demand, net_stock)
        net_stock -= demand
        position -= demand
        if position < reorder_level:
            order = order_up_to - position
            arriving[period + lead_times[period]] += order
            cost += COST_PER_ORDER + COST_PER_UNIT * order
            position = order_up_to
        if net_stock > 0:
            cost += HOLDING_COST * net_stock
    return {"cost": cost / periods, "fill_rate": served / sum(demands)}
