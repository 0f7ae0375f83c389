"""Try each stated limit just past its value, in a process with capped memory and CPU time.

python -m benchmarks.limits [CASE ...]

The last cases are no refusals: the largest data file, an XML file and a time series of 100 MB,
a program that prints 1 GB before its
result, and the cost of a replication of a Python model that does nothing.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import psutil
import pyarrow as pa
import pyarrow.parquet as pq

from grsm.errors import StudyError
from grsm.study import limits
from grsm.study.data.earlier_runs import load_earlier_runs
from grsm.study.model.spec import check_model, model_spec
from grsm.study.study import Study
from grsm_tasks import limits as model_limits
from grsm_tasks.limits import MAX_DATA_BYTES, MAX_DATA_ROWS, MB
from grsm_tasks.replicate import replicate
from grsm_tasks.spec import ModelSpec

MEMORY_CAP = 1_000 * MB  # of address space, beyond what the imports take
CPU_SECONDS_CAP = 120

_Case = Callable[[Path], Callable[[], str]]
"""Writes its files in a folder, and returns the step to measure."""


@dataclass(frozen=True)
class Measured:
    answer: str
    cpu_seconds: float
    extra_megabytes: float


def _study(**changes: str) -> str:
    keys = {"inputs": "{a: [0, 1]}", "minimize": "cost", "budget": "10"} | changes
    return "".join(f"{key}: {value}\n" for key, value in keys.items())


def _using(text: str, write: Callable[[Path], object] = lambda path: None) -> _Case:
    """Load a study and its data, and run its model once. `write` makes its file called `file`."""

    def prepare(folder: Path) -> Callable[[], str]:
        (folder / "study.yaml").write_text(text)
        write(folder / "file")
        return lambda: _use(folder / "study.yaml").replace(f"{folder}/", "")

    return prepare


def _use(path: Path) -> str:
    try:
        study = Study.load(path)
        if study.simulator is None:
            return " ".join(load_earlier_runs(study).notes)
        check_model(study)
    except StudyError as error:
        return str(error)
    outcome = replicate(model_spec(study), 0, {"a": 0.5}, 1)
    return outcome.cause or f"cost = {outcome.outputs['cost']}"


def _of_size(size: int) -> Callable[[Path], None]:
    def write(path: Path) -> None:
        with path.open("wb") as file:
            file.truncate(size)

    return write


def _with_args(args: str) -> _Case:
    return _using(_study(simulator=f"{{command: x, args: {args}}}"))


def _running(script: str, more: str = "", **changes: str) -> _Case:
    simulator = f"{{command: sh file, {more}}}"
    return _using(_study(simulator=simulator, **changes), lambda path: path.write_text(script))


def _reading(source: str, lines: str, size: int, head: str = "", tail: str = "") -> _Case:
    """A program that writes `lines` over and over, to a file of about `size` bytes."""
    count = size // (len(lines) + 1)
    script = f"(echo '{head}'; yes '{lines}' | head -n {count}; echo '{tail}') > out"
    return _running(script, outputs=f"{{cost: {{file: out, {source}}}}}")


def _rows(count: int) -> Callable[[Path], object]:
    return lambda path: path.write_text("a,cost\n" + "0.5,12.25\n" * count)


def _parquet_rows(path: Path) -> None:
    column = pa.repeat(0.5, MAX_DATA_ROWS + 1)
    pq.write_table(pa.table({"a": column, "cost": column}), path)


def _many(pattern: str, count: int) -> str:
    return ", ".join(pattern.format(i) for i in range(count))


def _instant_model(folder: Path) -> Callable[[], str]:
    spec, count = ModelSpec(str(folder), ("cost",), lambda x, seed: {"cost": 1.0}), 100_000

    def measure() -> str:
        start = time.process_time()
        for replication in range(count):
            replicate(spec, replication, {"a": 0.5, "b": 0.5}, 1)
        return f"{(time.process_time() - start) / count * 1e6:.0f} µs a replication"

    return measure


def printing(size: int) -> _Case:
    """A program that logs `size` bytes, each line with its output's name, before its result."""
    return _running(f"yes 'step 1234: cost = 99.5' | head -c {size}; printf '\\ncost = 1.5\\n'")


_ALIASES = ", ".join(f"k{i + 1}: &k{i + 1} [{_many(f'*k{i}', 9)}]" for i in range(9))
_TRIP = '<trip id="east.1234" depart="1234.00" lanes="2" loss="12.25" stops="1"/>'
_DEEP = limits.MAX_STUDY_NESTING - 1
_RETURNING_MANY = (
    "def f(x, seed):\n"
    f"    return {{'cost': 1, **dict.fromkeys(range({model_limits.MAX_RETURNED_OUTPUTS}), 1)}}"
)
REFUSALS: dict[str, _Case] = {
    "inputs": _using(_study(inputs=f"{{{_many('x{}: [0, 1]', limits.MAX_INPUTS + 1)}}}")),
    "outputs": _using(_study(subject_to=f"[{_many('y{} <= 1', limits.MAX_OUTPUTS)}]")),
    "constraints": _using(_study(subject_to=f"[{_many('y <= {}', limits.MAX_CONSTRAINTS + 1)}]")),
    "name": _using(_study(minimize="y" * (limits.MAX_NAME_CHARACTERS + 1))),
    "budget": _using(_study(budget=str(limits.MAX_BUDGET + 1))),
    "retries": _using(_study(simulator=f"{{command: x, retries: {limits.MAX_RETRIES + 1}}}")),
    "study-size": _using(_study().ljust(limits.MAX_STUDY_BYTES + 1, "#")),
    "study-values": _with_args(f"{{v: [{_many('1', limits.MAX_STUDY_VALUES)}]}}"),
    "study-nesting": _with_args(f"{{v: {'[' * _DEEP}{']' * _DEEP}}}"),
    "study-aliases": _with_args(f"{{k0: &k0 [1], {_ALIASES}}}"),
    "study-aliased-text": _with_args(f"{{a: &a {'x' * 1000}, b: [{_many('*a', 1000)}]}}"),
    "data-size": _using(_study(data="file"), _of_size(MAX_DATA_BYTES + 1)),
    "data-rows": _using(_study(data="file"), _rows(MAX_DATA_ROWS + 1)),
    "parquet-rows": _using(_study(data="file"), _parquet_rows),
    "template": _using(
        _study(simulator="{command: cat, templates: {deck: file}}"),
        _of_size(model_limits.MAX_TEMPLATE_BYTES + 1),
    ),
    "returned-outputs": _using(
        _study(simulator="{python: 'file.py:f'}"),
        lambda path: path.with_suffix(".py").write_text(_RETURNING_MANY),
    ),
    "output-file": _running(
        f"head -c {model_limits.MAX_OUTPUT_FILE_BYTES + 1} /dev/zero > out", "output_file: out"
    ),
    "streamed-file": _running(
        f"truncate -s {model_limits.MAX_STREAMED_FILE_BYTES + 1} out",
        outputs="{cost: {file: out, column: 1}}",
    ),
    "whole-xml": _reading("xpath: 'count(//trip)'", _TRIP, 11 * MB, "<trips>", "</trips>"),
    "printed": _running(f"head -c {model_limits.MAX_PRINTED_BYTES + 1} /dev/zero"),
}
CASES = REFUSALS | {
    "largest-data": _using(_study(data="file"), _rows(MAX_DATA_ROWS)),
    "xml-100-MB": _reading(
        "xpath: '/trips/trip[@lanes > 1]/@loss', reduce: p95",
        _TRIP,
        100 * MB,
        "<trips>",
        "</trips>",
    ),
    "series-100-MB": _reading(
        "column: queue, skip: 100, reduce: p95", "1234.5,17,12.25,0.875", 100 * MB, "t,n,queue,load"
    ),
    "prints-1-GB": printing(1_000 * MB),
    "instant-model": _instant_model,
}


def measure(name: str) -> Measured:
    """Run one case in a new process."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure_here, name).result()


def _measure_here(name: str) -> Measured:
    with tempfile.TemporaryDirectory() as folder:
        step = CASES[name](Path(folder))
        memory = psutil.Process().memory_info()
        resource.setrlimit(resource.RLIMIT_AS, (memory.vms + MEMORY_CAP,) * 2)
        resource.setrlimit(resource.RLIMIT_CPU, (CPU_SECONDS_CAP,) * 2)
        Path("/proc/self/clear_refs").write_text("5")  # forget the peak so far
        start = time.process_time()
        answer = step()
        seconds = time.process_time() - start
    peak = int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) * 1024
    return Measured(answer, seconds, max(peak - memory.rss, 0) / MB)


def main() -> None:
    print("| case | CPU s | extra MB | answer |\n|---|---|---|---|")
    for name in sys.argv[1:] or CASES:
        found = measure(name)
        cells = [name, f"{found.cpu_seconds:.2f}", f"{found.extra_megabytes:.0f}", found.answer]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
