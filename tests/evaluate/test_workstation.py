import json
import sys

import pytest

from parlspbo.evaluate import gpu
from scripts import check_workstation


def no_gpu(_):
    raise gpu.NoGpu("none in this test")


def test_the_check_skips_the_gpu_and_reports_on_past_a_step_that_fails(tmp_path, monkeypatch):
    monkeypatch.setattr(gpu, "usable_cupy", no_gpu)
    monkeypatch.setitem(check_workstation.MODELS, "integers", (lambda *_: 1 / 0, 1))
    # The limit includes the start of Python, which takes seconds on a slow machine.
    flags = ["--scale=0.01", "--seconds=8", "--cores=2", "--models", "integers", "covering"]
    assert check_workstation.main([*flags, "--report", str(tmp_path / "report")]) == 1
    steps = json.loads((tmp_path / "report").read_text())["steps"]
    outcomes = ["passed", "skipped", "skipped", "failed", "skipped", "passed"]
    assert [step["outcome"] for step in steps] == outcomes
    assert any("terms/s" in line for line in steps[0]["output"])
    assert (steps[3]["cause"], steps[5]["objective"] > 0) == ("division by zero", True)


def test_a_command_that_hangs_is_ended():
    with pytest.raises(RuntimeError, match="no end within"):
        check_workstation.run([sys.executable, "-c", "import time; time.sleep(600)"], 0.1)


def test_the_scaling_goes_from_two_workers_to_all_cores():
    solves = check_workstation.planned_solves(["mixed"], 24)
    assert sorted(count for _, device, count in solves if device == "cpu") == [2, 4, 8, 16, 24]
    assert ("mixed", "cuda", 12) in solves
