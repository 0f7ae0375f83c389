import pytest

from grsm_tasks.reading.tables.summary_rows import SummaryRows, mark_summaries


@pytest.mark.parametrize(
    ("labels", "of_a_program", "of_runs"),
    [
        ("a Total b", [1], [1]),
        ("1 Max 2", [1], [1]),
        ("a Max b", [], []),
        ("a b Max SD", [2, 3], [2, 3]),
        ("W S N", [], [2]),
        ("min nom max", [], [2]),
        ("Ann Max Max", [1, 2], []),
    ],
)
def test_which_rows_are_summaries_in_each_kind_of_table(labels, of_a_program, of_runs):
    rows = [[label, "1"] for label in labels.split()]
    assert [i for i, (_, marked) in enumerate(mark_summaries(rows)) if marked] == of_a_program
    summaries = SummaryRows(choices=(), numbers={1})
    totals = [i for i, cells in enumerate(rows) if summaries.add("", cells)]
    assert sorted({*totals, *summaries.statistics(totals)}) == of_runs
