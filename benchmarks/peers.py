"""Other optimisers on the same problems and budgets. Each returns its answer as a point."""

import logging
import time
import warnings
from contextlib import suppress

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint, minimize


class Runs:
    """Replications on fresh seeds at points of the unit cube, never more than the budget."""

    def __init__(self, problem, seed):
        self.problem, self.rng = problem, np.random.default_rng([seed, 1])
        self.low, self.span = np.array(problem.low), np.subtract(problem.high, problem.low)
        self.start = (problem.start - self.low) / self.span
        self.points, self.means, self.left = [], [], problem.budget

    def decode(self, u):
        return self.low + self.span * np.clip(u, 0, 1)

    def mean(self, u, replications=1):
        if replications > self.left:
            raise StopIteration
        self.left -= replications
        seeds = self.rng.integers(1, 2**31, replications).tolist()
        self.points.append(np.array(u))
        self.means.append(np.mean([self.problem.noisy(self.decode(u), s) for s in seeds], axis=0))
        return self.means[-1]

    def best_observed(self):
        means = np.array(self.means)
        violations = np.maximum(means[:, 1:], 0).sum(axis=1)
        return self.decode(self.points[np.lexsort([means[:, 0], violations])[0]])


def cobyqa(problem, seed):
    """SciPy's COBYQA in the unit cube, on means of two replications, with a first radius of 0.2."""
    runs, seen = Runs(problem, seed), {}

    def observe(u):
        if u.tobytes() not in seen:
            seen[u.tobytes()] = runs.mean(u, 2)
        return seen[u.tobytes()]

    with suppress(StopIteration):
        minimize(
            lambda u: observe(u)[0],
            runs.start,
            method="COBYQA",
            bounds=Bounds(0, 1),
            constraints=NonlinearConstraint(lambda u: observe(u)[1:], -np.inf, 0),
            options={"maxfev": problem.budget // 2, "initial_tr_radius": 0.2},
        )
    return runs.best_observed()


def tpe(problem, seed):
    """Optuna's multivariate TPE with constraints, from the start, on up to 250 points."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")
    runs, replications = Runs(problem, seed), -(-problem.budget // 250)
    sampler = optuna.samplers.TPESampler(
        seed=seed, multivariate=True, constraints_func=lambda trial: trial.user_attrs["excess"]
    )

    def objective(trial):
        y = runs.mean([trial.suggest_float(name, 0, 1) for name in problem.names], replications)
        trial.set_user_attr("excess", y[1:].tolist())
        return y[0]

    study = optuna.create_study(sampler=sampler)
    study.enqueue_trial(dict(zip(problem.names, runs.start.tolist(), strict=True)))
    study.optimize(objective, n_trials=problem.budget // replications)
    return runs.best_observed()


BOTORCH_CPU_SECONDS = 150
"""Past this, what is left of the budget goes to one last batch."""


def botorch(problem, seed):
    """A fifth of the budget on the start and Sobol points, then eight batches of qLogNEI.

    A batch has up to five distinct points. The Gaussian processes see each point's mean.
    """
    import torch
    from botorch.acquisition.logei import qLogNoisyExpectedImprovement
    from botorch.acquisition.objective import GenericMCObjective
    from botorch.optim import optimize_acqf
    from botorch.sampling import SobolQMCNormalSampler

    warnings.simplefilter("ignore")
    torch.set_num_threads(1)
    torch.manual_seed(seed)
    began, runs, k = time.process_time(), Runs(problem, seed), len(problem.low)
    first = max(problem.budget // 5, 4)
    replications = max(1, problem.budget // 50)
    sobol = torch.quasirandom.SobolEngine(k, scramble=True, seed=seed)
    for u in [runs.start, *sobol.draw(max(first // replications, k + 2) - 1).double().numpy()]:
        runs.mean(u, min(replications, max(first // (k + 2), 1)))

    for batches_left in range(8, 0, -1):
        late = time.process_time() - began > BOTORCH_CPU_SECONDS
        size = runs.left if late else runs.left // batches_left
        if size == 0:
            continue
        model = _gaussian_processes(runs)
        acquisition = qLogNoisyExpectedImprovement(
            model,
            X_baseline=torch.tensor(np.array(runs.points)),
            sampler=SobolQMCNormalSampler(torch.Size([128])),
            objective=GenericMCObjective(lambda y, X=None: -y[..., 0]),
            constraints=[lambda y, j=j: y[..., j] for j in range(1, len(problem.outputs))],
        )
        box = torch.stack([torch.zeros(k), torch.ones(k)]).double()
        points, _ = optimize_acqf(acquisition, box, min(size, 5), num_restarts=3, raw_samples=128)
        for u, share in zip(points, np.array_split(np.arange(size), len(points)), strict=True):
            runs.mean(u.numpy(), len(share))
    return runs.decode(_best_posterior_mean(_gaussian_processes(runs), runs))


def _gaussian_processes(runs):
    import torch
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import ModelListGP, SingleTaskGP
    from gpytorch.mlls import ExactMarginalLogLikelihood

    u, y = torch.tensor(np.array(runs.points)), torch.tensor(np.array(runs.means))
    models = [SingleTaskGP(u, column[:, None]) for column in y.T]
    for model in models:
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    return ModelListGP(*models)


def _best_posterior_mean(model, runs):
    """The lowest posterior mean that is feasible with probability 0.95, anywhere in the box."""
    import torch

    def scores(u):
        posterior = model.posterior(u[..., None, :])
        mean, deviation = posterior.mean[..., 0, :], posterior.variance[..., 0, :].sqrt()
        safety = torch.special.log_ndtr(-mean[..., 1:] / deviation[..., 1:]).sum(-1)
        return torch.stack([mean[..., 0], safety - np.log(0.95)], -1)

    def values(u):
        return scores(torch.tensor(u)).detach().numpy()

    def gradients(u):
        return torch.autograd.functional.jacobian(scores, torch.tensor(u)).numpy()

    def rank(u):
        mean, safety = values(u)
        return max(-safety - 1e-6, 0), mean

    starts = sorted(runs.points, key=rank)[:3]
    polished = [
        minimize(
            lambda u: values(u)[0],
            start,
            jac=lambda u: gradients(u)[0],
            method="SLSQP",
            bounds=Bounds(0, 1),
            constraints={
                "type": "ineq",
                "fun": lambda u: values(u)[1],
                "jac": lambda u: gradients(u)[1],
            },
            options={"maxiter": 40},
        ).x
        for start in starts
    ]
    return min([*starts, *polished], key=rank)


AX_POINTS, AX_BATCH = 50, 5


def ax(problem, seed):
    """Ax's `Client` with its defaults, from the start, on up to 50 points in batches of five.

    It sees each point's mean, and infers the noise. Its answer is its own best parameterization.
    """
    import torch
    from ax.api.client import Client
    from ax.api.configs import RangeParameterConfig
    from ax.exceptions.core import UserInputError

    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    torch.set_num_threads(1)
    torch.manual_seed(seed)
    runs, replications = Runs(problem, seed), -(-problem.budget // AX_POINTS)
    client = Client(random_seed=seed)
    client.configure_experiment(
        [
            RangeParameterConfig(name, bounds=(0, 1), parameter_type="float")
            for name in problem.names
        ]
    )
    client.configure_optimization("-y0", [f"{name} <= 0" for name in problem.outputs[1:]])
    start = dict(zip(problem.names, runs.start.tolist(), strict=True))
    trials = {client.attach_trial(start): start}
    while trials:
        for index, point in trials.items():
            y = runs.mean([point[name] for name in problem.names], replications)
            client.complete_trial(index, dict(zip(problem.outputs, y.tolist(), strict=True)))
        count = min(AX_BATCH, runs.left // replications)
        trials = client.get_next_trials(count) if count else {}
    with suppress(UserInputError):  # it has no answer if it finds no point feasible
        best = client.get_best_parameterization()[0]
        return runs.decode([best[name] for name in problem.names])
    return runs.best_observed()


def optuna_gp(problem, seed):
    """Optuna's `GPSampler` with constraints, from the start, on as many points as Ax gets.

    It sees each point's mean, and infers the noise. Its models are private, and its `best_trial`
    is often feasible only by luck, so the answer is chosen from its runs as BoTorch's is.
    """
    import optuna
    import torch

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")
    torch.set_num_threads(1)
    torch.manual_seed(seed)
    runs, replications = Runs(problem, seed), -(-problem.budget // AX_POINTS)
    sampler = optuna.samplers.GPSampler(seed=seed, deterministic_objective=False)

    def objective(trial):
        y = runs.mean([trial.suggest_float(name, 0, 1) for name in problem.names], replications)
        for name, excess in zip(problem.outputs[1:], y[1:], strict=True):
            trial.set_constraint(name, excess)
        return y[0]

    study = optuna.create_study(sampler=sampler)
    study.enqueue_trial(dict(zip(problem.names, runs.start.tolist(), strict=True)))
    study.optimize(objective, n_trials=problem.budget // replications)
    return runs.decode(_best_posterior_mean(_gaussian_processes(runs), runs))


PEERS = {"Ax": ax, "BoTorch": botorch, "COBYQA": cobyqa, "Optuna": tpe, "Optuna GP": optuna_gp}
