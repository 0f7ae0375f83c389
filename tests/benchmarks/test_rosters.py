import itertools
import math

import numpy as np
import pytest

from benchmarks.rosters import TARGET, Roster, service


@pytest.mark.parametrize(("agents", "load"), [(1, 0.5), (12, 10.0), (40, 31.5)])
def test_the_service_is_erlangs(agents, load):
    queued = load**agents / math.factorial(agents) * agents / (agents - load)
    waits = queued / (queued + sum(load**n / math.factorial(n) for n in range(agents)))
    assert service(agents, load) == pytest.approx(1 - waits * math.exp(-0.1 * (agents - load)))
    assert service(agents, agents + 0.1) == service(0, load) == 0


def test_the_truth_is_the_mean_of_the_runs_and_the_start_is_feasible():
    roster = Roster.drawn(0)
    x = {name: spec.start for name, spec in roster.study(budget=10).inputs.items()}
    agents = roster.covers @ [*x.values()]
    runs = np.array([[*roster.simulate(x, seed).values()][1:] for seed in range(2000)])
    errors = runs.std(axis=0) / np.sqrt(len(runs))
    assert np.all(np.abs(runs.mean(axis=0) - roster.expected(agents)) < 4 * errors + 1e-4)
    assert np.all(roster.expected(agents) >= TARGET)


def test_no_roster_is_cheaper_than_the_best():
    roster = Roster.drawn(1, shifts=4, periods=4)
    assert np.all(roster.expected(roster.needed - 1) < TARGET)
    staffs = np.array(list(itertools.product(range(int(roster.needed.max()) + 1), repeat=4)))
    enough = np.all(staffs @ roster.covers.T >= roster.needed, axis=1)
    assert (staffs[enough] @ roster.wages).min() == pytest.approx(roster.best_cost)
