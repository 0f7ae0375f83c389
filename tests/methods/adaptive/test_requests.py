import numpy as np
import pytest

from grsm.methods.adaptive.common_seeds import Design
from grsm.methods.adaptive.requests import Priority, Request, grant, lay_out, usual_size
from tests.fits import context, unit_problem


def points(value, count):
    return np.full((count, 2), value)


FILL = Request(Priority.FILL, lambda runs: Design(points(0.9, runs)))


def laid_out(requests, usual, remaining, **changes):
    given = context(0, remaining)
    return lay_out(requests, usual, unit_problem(**changes), given.pending, given)


def test_runs_keep_the_order_of_their_requests_and_the_lowest_priority_fills_the_round():
    layout = laid_out([FILL, Request.at(Priority.REPEAT, points(0.1, 9), share=0.25)], 8, 100)
    assert layout.u[:, 0].tolist() == [0.9] * 6 + [0.1] * 2
    assert layout.streams.tolist() == [*range(8)] and not len(layout.deferred)


def test_a_round_grows_for_what_is_needed_and_a_short_budget_goes_by_priority():
    requests = [
        Request.at(Priority.FAR_POLL, points(0.2, 6)),
        Request.at(Priority.POLL, points(0.1, 5)),
        FILL,
    ]
    assert laid_out(requests, 4, 100).u[:, 0].tolist() == [0.2] * 6 + [0.1] * 5
    assert laid_out(requests, 4, 7).u[:, 0].tolist() == [0.2] * 2 + [0.1] * 5


def test_what_exceeds_the_batch_is_deferred_in_whole_batches():
    layout = laid_out([Request.at(Priority.POLL, points(0.1, 9)), FILL], 4, 100, batch=4)
    assert layout.u[:, 0].tolist() == [0.1] * 4
    assert layout.deferred[:, 0].tolist() == [0.1] * 5 + [0.9] * 3


def test_a_single_run_is_not_left_for_a_round_of_its_own():
    assert len(laid_out([FILL], 8, 9).u) == 9


@pytest.mark.parametrize("seed", range(30))
def test_every_run_is_granted_and_no_request_gets_more_than_it_can_use(seed):
    rng, requests = np.random.default_rng(seed), [FILL]
    for priority in rng.permutation([*Priority][:-1]):
        share = rng.choice([None, rng.random()])
        requests.append(Request.at(priority, points(0, rng.integers(6)), share))
    granted = grant(requests, runs := int(rng.integers(1, 25)))
    assert sum(granted) == runs
    assert all(0 <= count <= request.most for count, request in zip(granted, requests, strict=True))
    if short := [r.priority for count, r in zip(granted, requests, strict=True) if count < r.least]:
        assert not any(n for n, r in zip(granted, requests, strict=True) if r.priority > min(short))


@pytest.mark.parametrize("budget", [14, 100, 1600, 100_000])
def test_rounds_grow_are_few_and_end_with_a_small_one_for_the_answer(budget):
    problem, sizes = unit_problem(), []
    while remaining := budget - sum(sizes):
        sizes.append(usual_size(problem, context(sum(sizes), remaining)))
    assert 5 <= len(sizes) <= 40
    assert sizes[:-2] == sorted(sizes[:-2])
    assert 2 <= sizes[-1] <= max(budget / 10, 4)


def test_a_round_has_a_run_for_each_idle_worker_but_keeps_the_last_runs():
    assert usual_size(unit_problem(), context(0, 1600, idle=64)) == 64
    assert usual_size(unit_problem(), context(1500, 70, idle=64)) < 64


def test_a_short_round_is_smaller_but_keeps_to_a_batch_and_fills_the_workers():
    problem, midway = unit_problem(budget=2000), context(1000, 1000)
    assert usual_size(problem, midway, short=True) < 0.6 * usual_size(problem, midway)
    assert usual_size(problem, context(1000, 1000, idle=200), short=True) == 200
    assert usual_size(unit_problem(budget=2000, batch=50), midway, short=True) == 50
