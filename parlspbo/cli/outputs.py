"""The files that `parlspbo solve` writes: solutions, a JSON report and a plot."""

import sys
import threading
from dataclasses import dataclass, field
from pathlib import Path

from parlspbo.cli.flags import Layout
from parlspbo.run import plots
from parlspbo.run.options import Options
from parlspbo.run.report import as_json
from parlspbo.run.result import Result
from parlspbo.system.errors import InputError
from parlspbo.system.files import check_writable, write_atomically


@dataclass(frozen=True, kw_only=True)
class Outputs:
    """The paths of a solve's output files, and the methods that write them.

    `source` is the problem's file, which must never be overwritten.
    """

    source: Path
    solution: Path | None
    report: Path | None
    plot: Path | None
    layout: Layout | None = None  # by default, as the suffix says
    _saving: threading.Lock = field(default_factory=threading.Lock)

    def check(self, checkpoint: Path | None) -> None:
        """Raise InputError unless the paths are writable and differ from each other."""
        for path in filter(None, (self.solution, self.report)):
            check_writable(path, self.source)
        if self.plot:
            plots.check_plot_path(self.plot, self.source)
        paths = filter(None, (self.solution, self.report, self.plot, checkpoint))
        files = [path.resolve() for path in paths if not path.is_char_device()]
        if len(set(files)) < len(files):
            raise InputError("-o, --json, --plot and --checkpoint need different files")

    def save(self, result: Result, last: bool = False) -> None:
        """Write a feasible result to the solution file. A pipe or a device gets only the `last`."""
        path = self.solution
        if path and result.feasible and (last or path.is_file() or not path.exists()):
            with self._saving:
                result._save(path, self.layout, lambda own: check_writable(own, self.source))

    def write_all(self, result: Result, options: Options) -> bool:
        """Write the solution, the report and the plot, and return whether all succeeded.

        One that fails is reported, and the others are still written.
        """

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
