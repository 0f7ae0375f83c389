"""Warm start: runs made before the study, from its `data:` key."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from grsm.arrays import Bools, Floats, Ints
from grsm.study.data.earlier_study import EarlierStudy
from grsm.study.region.domain import Domain
from grsm.study.schema.inputs import Input, Value, text_of
from grsm.study.study import Study
from grsm_tasks.paths import with_home
from grsm_tasks.reading.errors import TableError
from grsm_tasks.reading.numerals import printed_number
from grsm_tasks.reading.spelling import missing_file
from grsm_tasks.reading.tables.reader import ColumnNames, read_rows
from grsm_tasks.reading.tables.rows import Rows, in_units
from grsm_tasks.reading.tables.summary_rows import unlabelled_summaries
from grsm_tasks.reading.units import UnitError, are_convertible, converted_number
from grsm_tasks.series import element, length_among

_KEY = ("data",)
_PLACES_SHOWN = 5
_PLACES = b"places"
_OPTUNAS_OBJECTIVE = "value"
_TABLE_OF_A_STUDY = "replications.parquet"

Columns = dict[str, Floats]


@dataclass(frozen=True)
class EarlierRuns:
    table: pa.Table
    """A column for each input and each output that was read; only rows that can be used.

    Those that break nothing but an equality are among them, for its multiplier.

    Choices are texts, and all else is float64. If rows share seeds, a column `seed` numbers those.
    """
    notes: list[str]
    """For the user: how many rows were used, and why any were not."""
    warnings: Sequence[str] = ()
    """What makes the runs doubtful, or all of them useless."""


def load_earlier_runs(study: Study) -> EarlierRuns:
    """Read the study's `data:`. Without that key the table has no rows."""
    if study.data is None:
        return EarlierRuns(_no_runs(study), [])
    try:
        path, source = _data_file(study, study.data)
        study = study.given(headings := ColumnNames(path))
        study.require_fitting_series()
        require_known_lengths(study, headings)
        if difference := source.other_model(study):
            advice = f"To use its runs all the same, name its {path.name} as data."
            note = f"Using no run of {study.data}: {difference}. {advice}"
            return EarlierRuns(_no_runs(study), [], [note])
        rows, codes, outputs = _read(study, path, source)
    except OSError as error:
        raise study.error(_KEY, f"{study.data} cannot be read: {error.strerror}.") from None
    except TableError as error:
        end = "" if str(error).endswith((".", "?")) else "."
        raise study.error(_KEY, f"{study.data} {error}{end}") from None
    usable, reasons = _sift(study, rows, codes, outputs, path.name != _TABLE_OF_A_STUDY)
    if not usable.any():
        raise study.error(_KEY, "\n".join([f"{study.data} has no row that can be used.", *reasons]))
    count = f"Using {usable.sum():,} of {len(usable):,} rows of {study.data} as earlier runs."
    if off := np.count_nonzero(usable & ~study.statement.region.domain.allows(codes)):
        reasons.append(f"  {off:,} used only for the multiplier of an equality, being off it")
    codes, outputs = ({n: column[usable] for n, column in c.items()} for c in (codes, outputs))
    columns = {name: _stored(spec, codes[name]) for name, spec in study.inputs.items()}
    table = pa.table(columns | outputs)
    seeds = _shared_seeds(np.array(rows.texts.get("seed", [])), usable, codes, outputs)
    if seeds is not None:
        table = table.append_column("seed", pa.array(seeds))
    table = with_places(table, [rows.place_name, *rows.places[usable].tolist()])
    warnings = [
        f"{name} has changed since the runs of {study.data} were made. They are used, unless fresh "
        "runs contradict them."
        for name in source.changed_files(study)
    ]
    return EarlierRuns(table, [count, *reasons, *_notes_on_reading(study, rows)], warnings)


def with_places(earlier: pa.Table, places: list[Any]) -> pa.Table:
    """The table, with what `places_of` is to give."""
    return earlier.replace_schema_metadata({_PLACES: json.dumps(places)})


def places_of(earlier: pa.Table) -> list[Any]:
    """The word line or row, then each run's number in its file; empty if that is not known."""
    return list(json.loads((earlier.schema.metadata or {}).get(_PLACES, "[]")))


def rows_in_words(earlier: pa.Table, rows: Ints) -> str:
    """These rows of `EarlierRuns.table`, as their file numbers them: lines 4, 9."""
    name, *places = places_of(earlier) or ["earlier run", *range(1, len(earlier) + 1)]
    return _in_words(name, np.array(places)[rows])


def _in_words(name: str, places: Ints) -> str:
    shown = ", ".join(map(str, places[:_PLACES_SHOWN]))
    more = ", …" if len(places) > _PLACES_SHOWN else ""
    return f"{name}{'s' * (len(places) > 1)} {shown}{more}"


def require_known_lengths(study: Study, columns: ColumnNames) -> None:
    """Raise `TableError` if the table has a series with more values than the study knows it by."""
    for name, length in study.statement.lengths.items():
        if element(name, length) in columns:
            raise TableError(
                f"has {length_among(name, columns):,} values of {name}, and not {length:,}"
            )


def _no_runs(study: Study) -> pa.Table:
    names = [*study.inputs, *study.statement.required]
    return pa.schema([(name, pa.float64()) for name in names]).empty_table()


def earlier_columns(study: Study, earlier: pa.Table) -> tuple[Columns, Columns]:
    """From `EarlierRuns.table`: the inputs' codes, and the other columns."""
    codes = {
        name: spec.codes(earlier[name].to_pylist())
        if spec.fixed is None or name in earlier.column_names
        else np.full(len(earlier), spec.fixed)
        for name, spec in study.inputs.items()
    }
    others = [name for name in earlier.column_names if name not in codes]
    return codes, {name: earlier[name].to_numpy() for name in others}


def _notes_on_reading(study: Study, rows: Rows) -> Iterator[str]:
    if rows.has_row_names:
        yield "  each row has one cell more than the header, so its first is taken as its name"
    specs = study.inputs | study.statement.declared
    for name, unit in {study.statement.whole(n): unit for n, unit in rows.units.items()}.items():
        if name in rows.texts and not (name in specs and specs[name].unit):
            continue
        if not (name in specs and specs[name].unit):
            yield f"  {name} is marked {unit} there, and is taken as it is: the study gives no unit"
        elif unit != specs[name].unit:
            yield f"  {name} is converted from {unit} to {specs[name].unit}"


def _stored(spec: Input, codes: Floats) -> Floats | list[str]:
    return [text_of(spec.value(code)) for code in codes] if spec.choices else spec.on_grid(codes)


def _read(study: Study, path: Path, source: EarlierStudy) -> tuple[Rows, Columns, Columns]:
    """A formula's operands are read or, if the file lacks them, a column of its own name.

    An input that an earlier study had among its `args` has that value in all rows.
    """
    statement = study.statement
    held = {name: value for name, value in source.args.items() if name in study.inputs}
    varied = {name: spec for name, spec in study.inputs.items() if name not in held}
    numbers = [name for name, spec in varied.items() if not spec.choices and spec.fixed is None]
    texts = ["seed", *(name for name in varied if name not in numbers), *_fixed_args(study)]
    ways = map(
        statement.spread, [statement.expected, statement.sources(study.outputs), statement.measured]
    )
    errors = []
    for outputs in dict.fromkeys(map(tuple, ways)):
        try:
            rows = _rows_with(path, numbers, outputs, texts, study)
            break
        except TableError as error:
            errors.append(error)
    else:
        raise errors[0]
    units_of = {name: source.units.get(statement.whole(name)) for name in (*varied, *outputs)}
    known = {name: unit for name, unit in units_of.items() if unit}
    rows = replace(rows, units=rows.units | known)
    units = {name: spec.unit for name, spec in (study.inputs | statement.declared).items()}
    rows = in_units(rows, [*numbers, *outputs], units)
    labels = {n: _cells_in_unit(rows, n, spec) for n, spec in varied.items() if n in rows.texts}
    rows = replace(rows, texts=rows.texts | labels)
    columns = dict(zip([*numbers, *outputs], rows.values.T, strict=True))
    for name, spec in study.inputs.items():
        if name in held:
            plain = held[name] if isinstance(held[name], Value) else ""
            columns[name] = np.repeat(spec.codes([plain]), len(rows.places))
        elif spec.fixed is not None:
            same = _matches(rows, name, spec.value(spec.fixed))
            columns[name] = np.where(same, spec.fixed, np.nan if spec.choices else np.inf)
        elif spec.choices and name not in rows.texts:
            raise TableError(f"has no column {name}")
        elif spec.choices:
            columns[name] = spec.codes(rows.texts[name])
    return rows, {name: columns[name] for name in study.inputs}, {n: columns[n] for n in outputs}


def _cells_in_unit(rows: Rows, name: str, spec: Input) -> list[str]:
    """The cells of a fixed input or a choice. If its values are numbers, they are in its unit."""
    wanted = spec.unit
    if not wanted or any(isinstance(choice, str) for choice in spec.choices or ()):
        return rows.texts[name]

    def in_unit(cell: str) -> str:
        is_percent = cell.endswith("%") and are_convertible("%", wanted)
        unit = "%" if is_percent else rows.units.get(name)
        number = printed_number((cell[:-1] if is_percent else cell).replace(",", "."))
        if not unit or number is None or (unit == wanted and not is_percent):
            return cell
        return repr(converted_number(number, unit, wanted))

    try:
        cells = {cell: in_unit(cell) for cell in set(rows.texts[name])}
    except UnitError as error:
        raise TableError(f"gives {name} another unit than the study: {error}") from None
    return [cells.get(cell, cell) for cell in rows.texts[name]]


def _rows_with(
    path: Path, inputs: list[str], outputs: Sequence[str], texts: list[str], study: Study
) -> Rows:
    """The columns of the `inputs`, then of the `outputs`. Optuna calls its objective value."""
    try:
        return read_rows(path, [*inputs, *outputs], texts)
    except TableError:
        first, columns = [*inputs, *study.inputs][0], ColumnNames(path)
        if f"params_{first}" not in columns or _OPTUNAS_OBJECTIVE not in columns:
            raise
    names = [_OPTUNAS_OBJECTIVE if name == study.objective else name for name in outputs]
    return read_rows(path, [*inputs, *names], texts)


def _fixed_args(study: Study) -> dict[str, Value]:
    """The model's plain `args`. Rows that had other values of them describe another model."""
    args = study.simulator.args if study.simulator else {}
    taken = {"seed", *study.inputs, *study.statement.sources(study.outputs), *study.outputs}
    return {n: value for n, value in args.items() if isinstance(value, Value) and n not in taken}


def _matches(rows: Rows, name: str, value: Value) -> Bools:
    """The rows whose cell in that column is `value`; all of them, if there is no such column."""
    if name not in rows.texts:
        return np.ones(len(rows.places), dtype=bool)
    return np.asarray(Input.model_construct(choices=(value,)).codes(rows.texts[name]) == 0)


def _shared_seeds(
    cells: NDArray[np.str_], usable: Bools, codes: Columns, outputs: Columns
) -> Floats | None:
    """A number for each usable row's seed.

    None if no seed comes twice, or if one gave two results at a point and so means nothing.
    """
    if not len(cells):
        return None
    numbers = np.unique(cells[usable], return_inverse=True)[1]
    seeds = np.where(cells[usable] == "", -1 - np.arange(len(numbers)), numbers).astype(float)
    if len(np.unique(seeds)) == len(seeds):
        return None
    asked = np.column_stack([seeds, *codes.values()])
    runs = np.column_stack([asked, *outputs.values()])
    return seeds if len(np.unique(asked, axis=0)) == len(np.unique(runs, axis=0)) else None


def _data_file(study: Study, data: str) -> tuple[Path, EarlierStudy]:
    path = study.folder / with_home(data)
    if path.is_dir():
        if not (path / _TABLE_OF_A_STUDY).is_file():
            message = f"holds no {_TABLE_OF_A_STUDY}, which a study writes when it ends"
            raise study.error(_KEY, f"the folder {path} {message}.")
        return path / _TABLE_OF_A_STUDY, EarlierStudy.in_folder(path)
    if problem := missing_file(study.folder, str(path)):
        raise study.error(_KEY, problem)
    if path.name == _TABLE_OF_A_STUDY:  # its runs are wanted whatever their model, but converted
        return path, EarlierStudy(printed_units=EarlierStudy.in_folder(path.parent).units)
    return path, EarlierStudy()


def _sift(
    study: Study, rows: Rows, codes: Columns, outputs: Columns, may_have_totals: bool
) -> tuple[Bools, list[str]]:
    """The rows that can be used, and a line for each reason why others cannot."""
    usable = np.ones(len(rows.places), dtype=bool)
    reasons = []
    with np.errstate(all="ignore"):
        for reason, applies in _objections(study, rows, codes, outputs, may_have_totals):
            if len(places := rows.places[usable & applies]):
                where = _in_words(rows.place_name, places)
                reasons.append(f"  {len(places):,} left out ({where}): {reason}")
            usable &= ~applies
    return usable, reasons


def _objections(
    study: Study, rows: Rows, codes: Columns, outputs: Columns, may_have_totals: bool
) -> Iterator[tuple[str, Bools]]:
    by_fault: dict[str, list[int]] = {}
    for index, fault in rows.faults.items():
        by_fault.setdefault(fault, []).append(index)
    for fault, indices in by_fault.items():
        yield fault, np.bincount(indices, minlength=len(rows.places)) > 0
    ranging = {n: c for n, c in codes.items() if n in study.statement.region.domain.free}
    for name, column in (ranging | outputs).items():
        yield f"{name} has no finite value", ~np.isfinite(column)
    if may_have_totals:
        summaries = unlabelled_summaries(rows.values, [*rows.faults])
        yield "it is the average or the total of the rows above", summaries
    for name, value in _fixed_args(study).items():
        yield f"{name} is not {text_of(value)}, as in args", ~_matches(rows, name, value)
    inequalities = [c for c in study.input_constraints if not c.equality]
    yield from Domain(study.inputs, inequalities).objections(codes)
    yield from study.statement.completed(codes, outputs)[1].items()
