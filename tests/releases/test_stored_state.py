"""The method's state, as an earlier release stored it, is read.

Code that cannot read a state starts afresh without a word, and still finds the optimum. So these
tests change the stored state, and expect the study to go on otherwise than it would have.
"""

import shutil

import pytest

import grsm
from tests.releases.studies import (
    HERE,
    SIMULATED,
    asked_runs,
    budget,
    events,
    measure,
    read_journal,
    write_journal,
)


@pytest.fixture
def next_step(original, tmp_path_factory, no_plots):
    """Gives what a copy concludes and asks next, after `change` has edited its last state."""

    def step(change=None):
        release = shutil.copytree(original.parent, tmp_path_factory.mktemp("copy") / "release")
        folder, lines = release / original.name, read_journal(original)
        last = [event for event in lines if event["event"] == "round"][-1]
        if change:
            change(last["state"])
        write_journal(folder, lines)
        if lines[0]["ask_and_tell"]:
            optimizer = grsm.Optimizer.open(folder)
            measure(optimizer, optimizer.ask())
            optimizer.ask()
        else:
            # Without overlap, nothing depends on how long the runs take.
            runs = min(len(asked_runs(original)) + 8, budget(original))
            grsm.resume(folder, budget=runs, overlap=False, backend="serial")
        report = [e for e in events(folder, "report") if e["number"] == last["number"]][-1]
        asked = events(folder, "round")[last["number"]]
        return report["x"], report["figures"], asked["phase"], asked["points"]

    return step


def of_1_1_0(*names):
    folders = [HERE / "1.1.0" / f"{name}-cut-short" for name in names]
    return pytest.mark.parametrize("original", folders, ids=names)


@of_1_1_0(*SIMULATED, "laboratory")
@pytest.mark.slow
def test_the_state_of_a_study_cut_short_is_read(next_step):
    as_stored = next_step()
    assert next_step() == as_stored
    assert next_step(dict.clear) != as_stored


@of_1_1_0("program", "race")
@pytest.mark.slow
def test_a_stored_prediction_is_read(next_step):
    def overpromise(state):
        states = [search["state"] for search in state.get("searches", ())] or [state]
        predictions = [own["promise"] for own in states if own and own["promise"]]
        assert predictions
        for prediction in predictions:
            prediction["after"][0] -= 100

    assert next_step(overpromise) != next_step()


@of_1_1_0("race")
def test_the_searches_of_a_stored_race_are_read(next_step):
    def forget(state):
        for search in state["searches"]:
            search["state"] = None

    assert next_step(forget) != next_step()


@of_1_1_0("poll")
def test_a_stored_poll_is_carried_on(original, next_step):
    coded = events(original, "round")[-1]["state"]["poll"]
    left = [pytest.approx([6 * u - 3 for u in point]) for point in coded]  # the box is [-3, 3]²
    *_, points = next_step()
    assert points and all(point in left for point in points)
