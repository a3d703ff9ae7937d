"""The same scan, spread over a Dask cluster and merged in a tree."""

import copy
import logging
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any, Generic, NamedTuple, Protocol, Self, TypeVar

from htc_cli.collect.scan import Scan, scan
from htc_cli.data.files.addresses import shown_name
from htc_cli.data.source import Source
from htc_cli.errors import HtcError, InputError, Note, missing_extra, usage
from htc_cli.request.plan import Plan
from htc_cli.version import __version__

CONNECT_SECONDS = 5
WORKER_SECONDS = 20  # how long a cluster may have no workers at all
FAN_IN = 4


class Summary(Protocol):
    """What is made of each piece of a source."""

    def merge(self, other: Self) -> None:
        """Take in the summary of later rows."""


S = TypeVar("S", bound=Summary)


class Found(NamedTuple, Generic[S]):
    """The summary of some pieces, and the warnings that reading them gave."""

    summary: S
    notes: list[Note]


def _summarise(piece: Source, work: Callable[[Source], S], version: str) -> Found[S] | HtcError:
    """Bad data is returned, not raised, so that the first error in the file is the one shown."""
    if version != __version__:
        return _failure(f"a worker has htc {__version__}, not {version}. Install the same one")
    try:
        return Found(work(piece), piece.notes)
    except HtcError as error:
        return error


def _merge(*parts: Found[S] | HtcError) -> Found[S] | HtcError:
    """The parts are left as they are, because Dask may run a task again if a worker is lost."""
    filled = [p for p in parts if not isinstance(p, HtcError) or p.code != "empty_file"]
    found = [part for part in filled if not isinstance(part, HtcError)]
    if not found or len(found) < len(filled):
        return next(part for part in filled or parts if isinstance(part, HtcError))
    total = copy.deepcopy(found[0].summary)
    try:
        for part in found[1:]:
            total.merge(part.summary)
    except HtcError as error:
        return error
    return Found(total, list(dict.fromkeys(note for part in found for note in part.notes)))


def _failure(message: str) -> InputError:
    return InputError("scheduler", f"--scheduler: {message}, or leave out --scheduler.")


def _connect(address: str, cleanup: ExitStack) -> Any:
    try:
        import distributed
    except ImportError:
        raise missing_extra("--scheduler", "dask[distributed]", "dask") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    target: Any = address
    if address.lower() == "local":
        target = cleanup.enter_context(
            distributed.LocalCluster(
                host="127.0.0.1",
                dashboard_address=None,
                threads_per_worker=1,
                silence_logs=logging.CRITICAL,
            )
        )
    try:
        client = distributed.Client(target, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError):
        raise _failure(
            f"no Dask scheduler answers at {shown_name(address)}. Check the address (tcp://HOST:PORT)"
        ) from None

    def close() -> None:
        with suppress(Exception):
            client.close(timeout=CONNECT_SECONDS)

    cleanup.callback(close)
    return client


def _wait(client: Any, root: Any, leaves: list[Any], tick: Callable[[float], None]) -> None:
    staffed = asked = time.monotonic()
    while not root.done():
        tick(sum(leaf.done() for leaf in leaves) / len(leaves))
        time.sleep(0.02)
        if time.monotonic() - asked > 0.5:
            asked = time.monotonic()
            if client.status != "running":
                raise _failure("the connection to the scheduler was lost. Run it again")
            if client.nthreads():
                staffed = asked
            elif asked - staffed > WORKER_SECONDS:
                raise _failure("the cluster has no workers. Start some")


def _run(
    client: Any, pieces: list[Source], work: Callable[[Source], S], tick: Callable[[float], None]
) -> Found[S]:
    try:
        level = leaves = [
            client.submit(_summarise, piece, work, __version__, pure=False) for piece in pieces
        ]
        while len(level) > 1:
            batches = [level[i : i + FAN_IN] for i in range(0, len(level), FAN_IN)]
            level = [client.submit(_merge, *batch, pure=False) for batch in batches]
        # Holding on to the leaves would keep every piece's summaries in the workers' memory.
        leaves = [client.submit(bool, leaf, pure=False) for leaf in leaves]
        batches = []
        _wait(client, level[0], leaves, tick)
        found: Found[S] | HtcError = level[0].result()
    except HtcError:
        raise
    except Exception as error:  # lost connections, killed workers, htc not installed there
        reason = " ".join(map(shown_name, str(error).partition("\n")[0].split()))[:200]
        raise _failure(
            f"the run failed on the cluster ({type(error).__name__}: {reason}). Check that "
            "the scheduler and workers are up and have htc installed"
        ) from None
    if isinstance(found, HtcError):
        raise found
    return found


def summarise_on_cluster(
    tasks: Sequence[tuple[Source, Callable[[Source], S]]],
    address: str,
    tick: Callable[[float], None],
) -> list[S]:
    """Give each file or run of row groups to a worker, and merge what the workers make of them."""
    pieces = [source.pieces() for source, _ in tasks]
    summaries = []
    with ExitStack() as cleanup:
        client = _connect(address, cleanup)
        for (source, work), own in zip(tasks, pieces, strict=True):
            found = _run(client, own, work, tick)
            summaries.append(found.summary)
            for note in found.notes:
                if all(note.code != known.code for known in source.notes):
                    source.notes.append(note)
    return summaries


def _scan_piece(plan: Plan, piece: Source) -> Scan:
    return scan(piece, plan)


def scan_on_cluster(
    source: Source, plan: Plan, address: str, tick: Callable[[float], None]
) -> Scan:
    """The scan of a whole source. Clusters may span any of its pieces."""
    if any(inputs.detail == "rows" for inputs in plan.outcomes):
        raise usage(
            "--scheduler does not apply: this test needs all the rows in one place. Leave it "
            "out, or use a test that works from summaries, such as htc ttest."
        )
    return summarise_on_cluster([(source, partial(_scan_piece, plan))], address, tick)[0]
