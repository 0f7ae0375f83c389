from itertools import count, islice

import pytest

from grsm_tasks.outputs.survey import survey_file
from grsm_tasks.reading.errors import TableError
from grsm_tasks.reading.tables.header import find_table, table_of_numbers
from grsm_tasks.reading.tables.reader import read_rows
from grsm_tasks.reading.tables.summary_rows import Label, Misfit


def test_a_walk_passes_over_the_layout_and_marks_the_other_rows():
    text = "t,w\n---,---\ns,ms\n0,5\n1\nt,w\ns,ms\n2,6,5\n---\nu,v\nTotal,11\n"
    assert list(find_table(text.encode(), ["w"]).walk()) == [
        (4, ["0", "5"], None, None),
        (5, ["1"], Misfit.SHORT, None),
        (8, ["2", "6", "5"], Misfit.LONG, None),
        (10, ["u", "v"], Misfit.HEADER, None),
        (11, ["Total", "11"], None, Label.TOTAL),
    ]


def test_a_walk_streams():
    endless = ((line, ["1", "5"]) for line in count(2))
    assert len(list(islice(find_table(b"t,w\n1,5\n", ["w"]).walk(endless), 3))) == 3


def test_another_header_among_named_rows_is_refused(tmp_path):
    (tmp_path / "runs").write_text("t w\n1 0 5\n2 1 7\nw t\n3 8 2\n")
    with pytest.raises(TableError, match="another header on line 4"):
        read_rows(tmp_path / "runs", ["t", "w"])


@pytest.mark.parametrize("units", ['"s" "ms"', '"unit" "s" "ms"'])
def test_a_survey_puts_units_under_their_columns_beside_row_names(tmp_path, units):
    (tmp_path / "out").write_text(f'"t" "w"\n{units}\n"1" 0 5\n"2" 1 7\n')
    found = [(s.source.column, s.source.unit, s.value) for s in survey_file(tmp_path, "out", ())]
    assert found == [("t", "s", "0"), ("w", "ms", "5")]


@pytest.mark.parametrize("header", ["step L W", "s m kg"])
def test_a_title_is_no_header_though_the_headings_look_like_units(header):
    table = table_of_numbers(f"Simulation results\n{header}\n1 20 300\n2 30 400\n".encode())
    assert table.header == header.split()
    assert [row[1][1] for row in table.walk()] == ["20", "30"]


def test_a_title_above_named_rows_is_no_header(tmp_path):
    (tmp_path / "out").write_text("Lane results\ncost wait\n1 0 5\n2 1 7\n")
    assert [s.source.column for s in survey_file(tmp_path, "out", ())] == ["cost", "wait"]
