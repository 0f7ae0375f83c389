"""Data pass down: later layers neither check a study again nor read its earlier runs again."""

import sys
from collections import Counter

import grsm
from tests.runtime.puppet import Puppet


def test_a_run_checks_its_study_once_and_reads_its_data_once(tmp_path):
    subject_to = ["load <= 2", "a + 1.2345 * b <= 4"]  # which no other test has had checked
    puppet = Puppet(tmp_path, budget=8)
    (puppet.project / "earlier.csv").write_text("a,b,cost,load\n0,0,8,0\n")
    puppet.settings |= {"subject_to": subject_to, "data": "earlier.csv"}
    calls = Counter()

    def count(frame, event, _):
        if event == "call" and frame.f_code.co_name in ("check_consistency", "read_rows"):
            calls[frame.f_code.co_name] += 1

    sys.setprofile(count)
    try:
        puppet.edit()
        study = grsm.Study.load(puppet.project / "study.yaml").replace(seed=5)
        grsm.optimize(study, backend="serial", out=puppet.out)
        grsm.resume(puppet.out, budget=16, backend="serial")
    finally:
        sys.setprofile(None)
    assert calls == {"check_consistency": 1, "read_rows": 1}
