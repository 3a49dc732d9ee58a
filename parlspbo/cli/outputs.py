"""The files that `parlspbo solve` writes."""

import sys
import threading
from dataclasses import dataclass, field
from pathlib import Path

from parlspbo.formats.value_lines import solution_file
from parlspbo.run import plots
from parlspbo.run.options import Options
from parlspbo.run.report import as_json
from parlspbo.run.result import Result
from parlspbo.system.errors import InputError
from parlspbo.system.files import check_writable, write_atomically


@dataclass(frozen=True, kw_only=True)
class Outputs:
    source: Path
    solution: Path | None
    report: Path | None
    plot: Path | None
    _saving: threading.Lock = field(default_factory=threading.Lock)

    def check(self) -> None:
        for path in filter(None, (self.solution, self.report)):
            check_writable(path, self.source)
        if self.plot:
            plots.check_plot_path(self.plot, self.source)
        paths = filter(None, (self.solution, self.report, self.plot))
        files = [path.resolve() for path in paths if not path.is_char_device()]
        if len(set(files)) < len(files):
            raise InputError("-o, --json and --plot need different files")

    def save(self, result: Result, last: bool = False) -> None:
        """A pipe or a device gets only the last."""
        path = self.solution
        if path and result._exact is not None and (last or path.is_file() or not path.exists()):
            with self._saving:
                problem, objective = result._problem, result.exact_objective
                write_atomically(
                    path, solution_file(problem, result.status, objective, result._exact)
                )

    def write_all(self, result: Result, options: Options) -> bool:
        """One that fails does not cost the others."""

        def report() -> None:
            if self.report:
                write_atomically(self.report, as_json(result, options, str(self.source)))

        def draw() -> None:
            if self.plot:
                curves, names = {"objective": result.trace}, ("seconds", "objective")
                title = self.source.name
                plots.step_chart(self.plot, curves, result.wall_seconds, title, names, True)

        complete = True
        for write in (lambda: self.save(result, last=True), report, draw):
            try:
                write()
            except InputError as error:
                complete = False
                print(f"error: {error}", file=sys.stderr, flush=True)
        return complete
