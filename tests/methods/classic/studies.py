"""Running problem T, or a variation of it, and reading its rounds."""

import grsm
from tests import problem_t


def run(method, model=problem_t.simulate, **changes):
    settings = problem_t.settings(method=method, tolerance=0) | changes
    return finish(grsm.Optimizer(grsm.Study.from_dict(settings)), model)


def finish(optimizer, model):
    """The optimiser at its end, without the cost of a verdict."""
    while not optimizer.done:
        trials = optimizer.ask()
        optimizer.tell(trials, [model(trial.x, trial.seed) for trial in trials])
    return optimizer


def noisy(cost, deviation=0.1):
    """A model with this expected cost of (a, b), and problem T's noise and load."""

    def model(x, seed):
        outputs = problem_t.simulate(x, seed, deviation, deviation)
        noise = outputs["cost"] - problem_t.true_cost(x)
        return outputs | {"cost": cost(x["a"], x["b"]) + noise}

    return model


def exact(x, seed):
    return problem_t.simulate(x, seed, 0, 0)


def phases(optimizer):
    return [asked.phase for asked in optimizer.rounds]


def decisions(report):
    return {test.name: test.rejected for test in report.tests}


def answer(optimizer):
    return list(optimizer.reports[-1].x.values())
