"""A clinic in SimPy: patients come by appointment, see a nurse and then a doctor."""

import random
from statistics import fmean

import simpy

OPEN_MINUTES = 480
MEAN_MINUTES = {"nurses": 10, "doctors": 25}
COST_PER_MINUTE = {"nurses": 0.7, "doctors": 2.0}
PREMISES_PER_MINUTE = 5.0


def simulate(x, seed, days=10):
    waits, minutes = [], 0.0
    for day in range(days):
        clinic = simpy.Environment()
        staff = {role: simpy.Resource(clinic, capacity=x[role]) for role in MEAN_MINUTES}
        rng = random.Random(f"{seed} {day}")
        for slot in range(round(OPEN_MINUTES / x["interval"])):
            # Drawn in advance, so that a seed brings the same patients whatever the staffing.
            arrival = slot * x["interval"] + rng.uniform(0, 10)
            needs = {role: rng.gammavariate(3, mean / 3) for role, mean in MEAN_MINUTES.items()}
            clinic.process(visit(clinic, staff, arrival, needs, waits))
        clinic.run()
        minutes += clinic.now
    rate = PREMISES_PER_MINUTE + sum(COST_PER_MINUTE[role] * x[role] for role in MEAN_MINUTES)
    return {"cost_per_patient": rate * minutes / len(waits), "wait[min]": fmean(waits)}


def visit(clinic, staff, arrival, needs, waits):
    yield clinic.timeout(arrival)
    waited = 0.0
    for role, minutes in needs.items():
        with staff[role].request() as turn:
            queued = clinic.now
            yield turn
            waited += clinic.now - queued
            yield clinic.timeout(minutes)
    waits.append(waited)
