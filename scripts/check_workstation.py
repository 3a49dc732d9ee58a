"""Check and time parlspbo on a workstation, with its GPU if it has one, within eight minutes.

It needs only the installed package. Its JSON report is written again after every step, so a step
that fails or hangs loses nothing. The exit code is 1 if a step has failed.
"""

import argparse
import contextlib
import importlib.util
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import psutil

import parlspbo
from parlspbo.evaluate import gpu
from parlspbo.system import machine
from parlspbo.system.files import write_atomically

REPORT_VERSION = 1
ALL_SECONDS, CHECK_SECONDS, SPARE_SECONDS = 470, 120, 30  # the last beside a solve's time limit
COMMAND = [sys.executable, "-m", "parlspbo"]
TESTS = Path(__file__).resolve().parent.parent / "tests"
Findings = dict[str, Any]


def covering(random: np.random.Generator, size: int) -> parlspbo.Model:
    """Make a weighted set covering with `size` rows of ten columns."""
    x = (model := parlspbo.Model()).binaries(size // 2)
    model.add(x[random.integers(size // 2, size=(size, 10))].sum(axis=1) >= 1)
    model.minimise(random.integers(5, 10, size // 2) @ x)
    return model


def max_cut(random: np.random.Generator, size: int) -> parlspbo.Model:
    """Make a maximum cut of a sparse graph with `size` nodes."""
    x = (model := parlspbo.Model()).binaries(size)
    one, other = (x[ends] for ends in random.integers(size, size=(2, 3 * size)))
    model.minimise((2 * one * other - one - other).sum())
    return model


def dense_qubo(random: np.random.Generator, size: int) -> parlspbo.Model:
    """Make a QUBO in which each of `size` variables meets every other."""
    x = (model := parlspbo.Model()).binaries(size)
    model.minimise(x @ np.triu(random.integers(-100, 101, (size, size))) @ x)
    return model


def knapsacks(random: np.random.Generator, size: int) -> parlspbo.Model:
    """Make 30 knapsack rows over `size` general integers."""
    x = (model := parlspbo.Model()).integers(size, 0, 5)
    weights = random.integers(1, 1000, (30, size))
    model.add(weights @ x <= weights.sum(axis=1))
    model.minimise(-(weights.sum(axis=0) // 30 + random.integers(1, 500, size)) @ x)
    return model


def lot_sizing(random: np.random.Generator, size: int) -> parlspbo.Model:
    """Make a lot sizing of `size` items over 30 periods, with set-up times and overtime."""
    model, demand = parlspbo.Model(), random.integers(5, 20, shape := (size, 30))
    made, stock, is_on = model.reals(shape), model.reals(shape), model.binaries(shape)
    model.add(made[:, 0] - stock[:, 0] == demand[:, 0])
    model.add(0.97 * stock[:, :-1] + made[:, 1:] - stock[:, 1:] == demand[:, 1:])
    model.add(made <= 120 * is_on)
    model.add((made + 9 * is_on).sum(axis=0) <= 15 * size + (overtime := model.reals(30)))
    model.minimise((stock + 90 * is_on).sum() + 20 * overtime.sum())
    return model


MODELS = {
    "covering": (covering, 4000),
    "large covering": (covering, 90_000),
    "max-cut": (max_cut, 10_000),
    "dense QUBO": (dense_qubo, 1200),
    "integers": (knapsacks, 500),
    "mixed": (lot_sizing, 100),
}
SCALED = ("covering", "max-cut", "mixed")


class Skipped(Exception):
    """Says why a step cannot run on this machine."""


def run(command: list[str], seconds: float) -> str:
    """Return a command's output. Raises RuntimeError if it fails, or ends it and does if late."""
    with tempfile.TemporaryFile("w+", errors="replace") as output:
        child = psutil.Popen(command, stdout=output, stderr=subprocess.STDOUT)
        try:
            failure = f"exit code {int(code)}" if (code := child.wait(seconds)) else ""
        except psutil.TimeoutExpired:
            failure = f"no end within {seconds:.0f} s"
            for process in [*child.children(recursive=True), child]:
                with contextlib.suppress(psutil.NoSuchProcess):
                    process.kill()
            child.wait()
        output.seek(0)
        text = output.read()
    if failure:
        raise RuntimeError(f"{failure}: {text[-3000:]}")
    return text


class WorkstationCheck:
    """The steps of one check, and the report of those that have ended."""

    def __init__(self, options: argparse.Namespace, folder: Path) -> None:
        self._options, self._folder = options, folder
        self._end = time.monotonic() + ALL_SECONDS
        self._no_gpu = "the GPU has not passed its check"
        self.steps: list[Findings] = []

    def step(self, name: str, action: Callable[[], Findings]) -> None:
        """Run one step, whatever comes of it, and write the report."""
        began = time.monotonic()
        try:
            found = {"outcome": "passed"} | action()
        except Skipped as reason:
            found = {"outcome": "skipped", "cause": str(reason)}
        except Exception as error:
            found = {"outcome": "failed", "cause": str(error) or repr(error)}
        self.steps.append({"name": name, "seconds": round(time.monotonic() - began, 1)} | found)
        report = {"version": REPORT_VERSION, "parlspbo": parlspbo.__version__, "steps": self.steps}
        write_atomically(self._options.report, json.dumps(report, indent=1) + "\n")
        detail = found.get("cause", found.get("objective", ""))
        print(f"{name}: {found['outcome']} {detail}".rstrip(), flush=True)

    def _allowed(self, needed: float, most: float) -> float:
        if (left := self._end - time.monotonic()) < needed:
            raise Skipped("the eight minutes are over")
        return min(left, most)

    def doctor(self) -> Findings:
        """Check each GPU's kernels against the CPU back end, and time both."""
        text = run([*COMMAND, "doctor", "--benchmark"], self._allowed(1, CHECK_SECONDS))
        try:
            gpu.usable_cupy(0)
            self._no_gpu = ""
        except gpu.NoGpu as cause:
            self._no_gpu = str(cause)
        return {"output": text.splitlines()}

    def cuda_tests(self) -> Findings:
        """Run the tests that need a GPU, if this is a checkout with pytest."""
        if self._no_gpu or not (TESTS.is_dir() and importlib.util.find_spec("pytest")):
            raise Skipped(self._no_gpu or "they need a checkout and pytest")
        command = [sys.executable, "-m", "pytest", "-q", "-m", "gpu", str(TESTS / "evaluate")]
        return {"output": run(command, self._allowed(1, CHECK_SECONDS)).splitlines()[-20:]}

    def solve(self, name: str, device: str, workers: int) -> Findings:
        """Solve a generated model, whose objective is to be minimised."""
        if device == "cuda" and self._no_gpu:
            raise Skipped(self._no_gpu)
        path, report, options = self._folder / f"{name}.lp", self._folder / "report", self._options
        self._allowed(options.seconds + SPARE_SECONDS / 2, 0)
        if not path.exists():
            make, size = MODELS[name]
            model = make(np.random.default_rng(0), max(20, int(options.scale * size)))
            parlspbo.write(model, path)
        flags = ["-t", options.seconds, "-j", workers, "--device", device, "--json", report]
        allowed = self._allowed(options.seconds, options.seconds + SPARE_SECONDS)
        text = run([*COMMAND, "solve", *map(str, [path, *flags])], allowed)
        if "GPU service failed" in text:
            raise RuntimeError(text[text.index("GPU service failed") :].splitlines()[0])
        found = json.loads(report.read_text())
        if found["objective"] is None:
            raise RuntimeError("no solution")
        kept = {key: found[key] for key in ("objective", "flips", "statistics")}
        return {"model": name, "device": device, "workers": workers} | kept


def planned_solves(names: list[str], cores: int) -> list[tuple[str, str, int]]:
    """List each solve's model, device and workers: the GPU against the CPU, then the scaling."""
    half, fewer = max(1, cores // 2), [2**power for power in range(1, 10) if 2**power < cores]
    solves = [(name, *each) for name in names for each in (("cuda", half), ("cpu", cores))]
    return solves + [(name, "cpu", count) for count in fewer for name in names if name in SCALED]


def main(arguments: list[str] | None = None) -> int:
    """Run all steps, and return the exit code."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--report", type=Path, default=Path("workstation.json"))
    parser.add_argument("--seconds", type=float, default=10, help="of each solve")
    parser.add_argument("--scale", type=float, default=1, help="a factor on the models' sizes")
    parser.add_argument("--cores", type=int, default=machine.usable_cores())
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    options = parser.parse_args(arguments)
    with tempfile.TemporaryDirectory() as folder:
        check = WorkstationCheck(options, Path(folder))
        try:
            check.step("doctor", check.doctor)
            check.step("CUDA tests", check.cuda_tests)
            for name, device, workers in planned_solves(options.models, options.cores):
                label = f"{name}, --device {device} -j {workers}"
                check.step(label, partial(check.solve, name, device, workers))
        except parlspbo.InputError as error:  # the report cannot be written
            parser.exit(1, f"{error}\n")
    return int(any(step["outcome"] == "failed" for step in check.steps))


if __name__ == "__main__":
    sys.exit(main())
