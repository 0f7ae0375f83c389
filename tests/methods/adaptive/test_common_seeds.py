"""Common random numbers, on models whose seed shifts the level, the slopes, or neither."""

from collections import Counter

import numpy as np
import pytest

import grsm
from tests import problem_t


def model(level=0.0, slope=0.0, own=0.0):
    """Problem T, with noise of these deviations in both outputs."""

    def simulate(x, seed):
        point = np.array([x["a"], x["b"]])
        shared = np.random.default_rng(seed).standard_normal((2, 3))
        apart = np.random.default_rng([seed, *point.view(np.uint64).tolist()]).standard_normal(2)
        noise = shared @ [level, *(slope * point)] + own * apart
        return {"cost": problem_t.true_cost(x) + noise[0], "load": point.sum() + 0.1 * noise[1]}

    return simulate


def solve(simulate, **changes):
    return problem_t.solve(simulate, **{"tolerance": 0, "budget": 80} | changes)


@pytest.mark.slow
def test_they_sharpen_the_answer_where_the_noise_follows_the_seed():
    simulate = model(level=2, own=0.1)
    gaps = {
        common: [
            problem_t.true_cost(solve(simulate, subject_to=[], seed=s, common_seeds=common).x)
            for s in range(6)
        ]
        for common in (True, False)
    }
    assert np.median(gaps[True]) < 0.2 * np.median(gaps[False])


def test_the_result_says_what_they_gained():
    result = solve(model(level=2, own=0.1), subject_to=[])
    assert result.seed_gain["cost"] > 10
    assert "on the same random numbers was worth" in " ".join(str(result).split())
    assert "same random numbers" not in " ".join(str(solve(model(own=1))).split())


@pytest.mark.parametrize("common", [True, False])
def test_runs_at_the_answer_have_seeds_of_their_own(common):
    rows = (
        (result := solve(model(level=1, own=0.1), common_seeds=common)).replications().to_pylist()
    )
    uses = Counter(row["seed"] for row in rows)
    assert (max(uses.values()) > 1) == common
    assert len({(row["a"], row["b"], row["seed"]) for row in rows}) == len(rows)
    assert {uses[row["seed"]] for row in rows if row["round"] == result.rounds} == {1}


@pytest.mark.parametrize("noise", [{"level": 1}, {"level": 1, "slope": 0.5, "own": 0.05}])
@pytest.mark.slow
def test_claims_hold_with_shared_seeds(noise):
    results = [solve(model(**noise), seed=seed, budget=60) for seed in range(12)]
    truths = [{"cost": problem_t.true_cost(r.x), "load": sum(r.x.values())} for r in results]
    pairs = list(zip(results, truths, strict=True))
    covered = [r.outputs[n].low <= true[n] <= r.outputs[n].high for r, true in pairs for n in true]
    assert np.mean(covered) >= 0.8
    assert sum(true["load"] > 2 for _, true in pairs) <= 2
    assert sum(true["cost"] - 2 > r.gap_bound for r, true in pairs) <= 2


@pytest.mark.parametrize(("heading", "shared"), [("Seed", True), ("note", False)])
def test_earlier_data_keep_their_seeds(tmp_path, heading, shared):
    """Forty points on the same three seeds know the level no better than three runs do."""
    simulate, rng = model(level=1, own=0.01), np.random.default_rng(0)
    lines = [f"a,b,{heading},cost"]
    for a, b in rng.uniform(1, 3, (40, 2)):
        lines += [f"{a},{b},{s},{simulate({'a': a, 'b': b}, s)['cost']}" for s in (1, 2, 3)]
    (tmp_path / "runs.csv").write_text("\n".join(lines))
    settings = problem_t.settings(subject_to=[], data=str(tmp_path / "runs.csv"), budget=1)
    optimizer = grsm.Optimizer(grsm.Study.from_dict(settings), at={"a": 2, "b": 2})
    cost = problem_t.drive(optimizer, simulate).outputs["cost"]
    assert (cost.high - cost.low > 1.2) == shared


def test_a_study_gives_up_only_after_eight_seeds_have_failed():
    runs = solve(lambda x, seed: None, batch=8).replications()
    assert len(runs) == 16 and len(set(runs["seed"].to_pylist())) >= 8


def test_later_points_stay_near_and_the_tolerance_is_finer_where_seeds_matter():
    """The noise dwarfs the change from the start, so it sets the default tolerance."""
    simulate, reach, tolerance = model(level=20, own=1), {}, {}
    for common in (True, False):
        result = solve(simulate, subject_to=[], common_seeds=common, tolerance=None, budget=60)
        runs = result.replications().to_pandas()
        later = runs[runs["round"] > 4].groupby("round")["a"]
        reach[common], tolerance[common] = (later.max() - later.min()).max(), result.tolerance
    assert reach[True] < 0.3 * 6 < reach[False]
    assert tolerance[True] < 0.5 * tolerance[False]
