"""Opening each source of a run once."""

from collections.abc import Callable, Collection
from contextlib import ExitStack

from htc_cli.data.files.opening import reusable
from htc_cli.data.opening import open_source
from htc_cli.data.source import ReadOptions, Source
from htc_cli.errors import InputError


class Sources(ExitStack):
    """The sources of a run, open until it ends. Even a pipe can be opened in several ways."""

    def __init__(self) -> None:
        super().__init__()
        self._data: dict[object, object] = {}
        self._open: dict[tuple[object, ReadOptions], Source] = {}
        # Done once all has gone well. A file that changed under the run shows only as it closes.
        self.afterwards: list[Callable[[], None]] = []
        self.push(self._finish)

    def _finish(self, failure: type[BaseException] | None, *details: object) -> None:
        for step in self.afterwards if failure is None else ():
            step()

    def open(self, data: object, reading: ReadOptions, expected: Collection[str] = ()) -> Source:
        """The source, read in this way. `expected` names help to find the header."""
        key = data if isinstance(data, str) else id(data)
        if key not in self._data:
            self._data[key] = reusable(data, self)
        if (key, reading) not in self._open:
            opened = open_source(self._data[key], reading, expected)
            self._open[key, reading] = self.enter_context(opened)
        return self._open[key, reading]


def is_empty(source: Source) -> bool:
    """Whether a file has a header and nothing more."""
    try:
        next(source.chunks([name for name in source.names if name not in source.partial][:1]))
    except InputError as error:
        if error.code != "empty_file":
            raise
        return True
    return False
