"""Writing results: to standard output, or to a file that is replaced in one step."""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import IO

from htc_cli import report as formats
from htc_cli.cli import console
from htc_cli.data.files.addresses import is_remote
from htc_cli.data.files.folders import replacing, write_failure
from htc_cli.data.files.opening import input_files
from htc_cli.errors import usage
from htc_cli.records import Report
from htc_cli.report import verdicts
from htc_cli.report.batches import verdicts as batch_verdicts
from htc_cli.report.chart import Chart
from htc_cli.report.shortening import shortened

IMAGES = ("png", "svg", "pdf")
# Extensions that promise what no format of results is.
MISLEADING = (
    *(".parquet", ".tsv", ".gz", ".png", ".svg", ".pdf"),
    *(".doc", ".docx", ".docm", ".dot", ".dotx", ".odt", ".ott", ".fodt", ".rtf", ".pages"),
    *(".xls", ".xlsx", ".xlsm", ".xlsb", ".xltx", ".ods", ".ots", ".fods", ".numbers"),
    *(".ppt", ".pptx", ".pptm", ".pps", ".ppsx", ".potx", ".odp", ".otp", ".odg", ".key"),
)


def tell(lines: Sequence[str]) -> None:
    """Write to standard error. Losing it does not lose the results."""
    with suppress(OSError, AttributeError):
        sys.stderr.write("".join(f"{line}\n" for line in lines))


def suffix(path: str | None) -> str:
    """A path's extension, in lower case."""
    return os.path.splitext(path or "")[1].lower()


class Target:
    """Where output goes. It is checked at once, so that a slip costs no work."""

    def __init__(self, path: str | None, inputs: Sequence[str | None] = ()) -> None:
        self.path = None if path == "-" else path
        if self.path is None:
            return
        if is_remote(self.path):
            raise usage(f"cannot write {self.path}: htc writes only local files. Name one.")
        if os.path.isdir(self.path) or not os.path.basename(self.path):
            raise usage(f"cannot write {self.path}: it is a folder. Name a file.")
        if not os.path.isdir(os.path.dirname(self.path) or "."):
            raise usage(f"cannot write {self.path}: its folder does not exist.")
        if os.path.isfile(self.path):
            for file in (file for name in inputs if name for file in input_files(name)):
                with suppress(OSError):
                    if os.path.samestat(os.stat(0 if file == "-" else file), os.stat(self.path)):
                        raise usage(
                            f"writing {self.path} would overwrite the input. Name another file."
                        )

    @property
    def is_terminal(self) -> bool:
        """Whether a person is watching."""
        return self.path is None and sys.stdout is not None and sys.stdout.isatty()

    @contextmanager
    def opened(self) -> Iterator[IO[bytes]]:
        """The stream to write. A file changes only if all goes well."""
        try:
            if self.path is None:
                if sys.stdout is None:
                    raise BrokenPipeError
                yield sys.stdout.buffer
                sys.stdout.buffer.flush()
            elif self.path.startswith(("/dev/", "/proc/")) and os.path.islink(self.path):
                with open(self.path, "ab") as file:  # such as /dev/stdout, whatever it leads to
                    yield file
            elif os.path.exists(self.path) and not os.path.isfile(self.path):
                with open(self.path, "wb") as file:
                    yield file
            else:
                with replacing(os.path.realpath(self.path)) as file:
                    yield file
        except BrokenPipeError:
            raise
        except OSError as error:
            raise write_failure(self.path or "standard output", error) from None

    def write(self, content: str | bytes, *, for_people: bool = False) -> None:
        """Write everything. Text is UTF-8, unless a terminal has its own encoding."""
        if isinstance(content, str):
            shown = for_people and self.path is None
            content = (
                console.encoded(content) if shown else content.encode(errors="backslashreplace")
            )
        with self.opened() as file:
            view = memoryview(content)
            while view:  # a pipe that closes midway can take part of a write without an error
                view = view[file.write(view) :]


class ReportTarget(Target):
    """A target, and the format for it."""

    def __init__(
        self,
        path: str | None,
        name: str | None,
        inputs: Sequence[str | None],
        allowed: Sequence[str],
    ) -> None:
        super().__init__(path, inputs)
        self.format = name or formats.BY_SUFFIX.get(suffix(path))
        if (not name and suffix(path) in MISLEADING) or self.format not in (None, *allowed):
            raise usage(
                f"results cannot be written as {suffix(path)}. A word processor opens .html, and "
                f"a spreadsheet .csv. Rename it, or choose a --format: {', '.join(allowed)}."
            )

    def show(self, report: Report) -> int:
        """Write the report and its messages, and give the exit code."""
        name = self.format or ("text" if len(report.whole.records) == 1 else "table")
        full, report = report, shortened(report)
        content = formats.render(
            full if name in formats.FOR_PROGRAMS else report, name, to_terminal=self.is_terminal
        )
        messages, for_people = verdicts.messages(report), name in ("text", "table")
        if self.path and for_people:
            content += "".join(f"{line}\n" for line in messages)
        self.write(content, for_people=for_people)
        if self.path or name != "markdown":
            tell(messages)
        if self.path:
            summary = batch_verdicts.summary if report.batches else verdicts.summary
            tell(summary(report, self.path))
        return report.exit_code


class ChartTarget(Target):
    """The terminal, or an image file whose extension gives its kind."""

    def __init__(self, path: str | None, inputs: Sequence[str | None] = ()) -> None:
        super().__init__(path, inputs)
        if self.path:
            from htc_cli.report import image_plot

            if suffix(path)[1:] not in IMAGES:
                raise usage(f"a plot is written as .png, .svg or .pdf. Rename {path}.")
            image_plot.require_library()

    def show(self, chart: Chart, *, aside: bool = False) -> None:
        """Draw the chart. `aside` keeps a terminal plot out of results that programs will read."""
        if self.path:
            from htc_cli.report import image_plot

            self.write(image_plot.render(chart, suffix(self.path)[1:]))
            return
        from htc_cli.report import terminal_plot

        if aside:
            tell([terminal_plot.render(chart, to_terminal=False)])
        else:
            self.write(
                "\n" + terminal_plot.render(chart, to_terminal=self.is_terminal), for_people=True
            )
