import pytest

from grsm_tasks.reading.tables.header import find_table
from grsm_tasks.reading.tables.summary_rows import RunColumns


@pytest.mark.parametrize(
    ("labels", "of_a_program", "of_runs"),
    [
        ("a Total b", [1], [1]),
        ("1 Max 2", [1], [1]),
        ("a Max b", [], []),
        ("a b Max SD", [2, 3], [2, 3]),
        ("1 2 Mean SD Mean SD", [2, 3, 4, 5], [2, 3, 4, 5]),
        ("Max Ann Max", [], []),
        ("W S N", [], [2]),
        ("min nom max", [], [2]),
        ("Max 1 2", [], [0]),
        ("1 2 Max P95", [2], [2, 3]),
        ("Ann Max Max", [1, 2], []),
        ("Ann Subtotal Max Max Subtotal", [1, 2, 3, 4], [1, 4]),
    ],
)
def test_which_rows_are_summaries_in_each_kind_of_table(labels, of_a_program, of_runs):
    text = "id,w\n" + "".join(f"{label},1\n" for label in labels.split())
    table = find_table(text.encode(), ["w"])
    for runs, expected in [(None, of_a_program), (RunColumns((), {1}), of_runs)]:
        assert [i for i, (*_, label) in enumerate(table.walk(runs=runs)) if label] == expected
