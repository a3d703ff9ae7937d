"""The same scan, spread over a Dask cluster and merged in a tree."""

import copy
import logging
import time
import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any, NamedTuple

from htc_cli.collect import cores, local_cluster
from htc_cli.collect.reading import read_into
from htc_cli.collect.scan import Scan
from htc_cli.data.detached import Detached
from htc_cli.data.files.addresses import shown_name
from htc_cli.data.files.stores import StoreError
from htc_cli.data.source import Source
from htc_cli.errors import HtcError, InputError, Note, missing_extra, usage
from htc_cli.version import __version__

CONNECT_SECONDS = 5
WORKER_SECONDS = 20  # how long a cluster may have no workers at all
CLOSE_SECONDS = 1
FAN_IN = 4


class Found(NamedTuple):
    """The scan of some pieces, and the warnings that reading them gave."""

    scan: Scan
    notes: list[Note]


def _summarise(piece: Source, empty: Scan, version: str) -> Found | HtcError:
    """Bad data is returned, not raised, so that the first error in the file is the one shown."""
    if version != __version__:
        return _failure(f"a worker has htc {__version__}, not {version}. Install the same one")
    try:
        scan = Scan(empty.plan, copy.deepcopy(empty.accumulators), piece.conventions)
        read_into([scan], piece, lambda share: None)
        return Found(scan, piece.notes)
    except StoreError:  # it ends the run at once, or each piece would wait for a stall in its turn
        raise
    except HtcError as error:
        return error


def _merge(*parts: Found | HtcError) -> Found | HtcError:
    """The parts are left as they are, because Dask may run a task again if a worker is lost."""
    filled = [p for p in parts if not isinstance(p, HtcError) or p.code != "empty_file"]
    found = [part for part in filled if not isinstance(part, HtcError)]
    if not found or len(found) < len(filled):
        return next(part for part in filled or parts if isinstance(part, HtcError))
    total = copy.deepcopy(found[0].scan)
    try:
        for part in found[1:]:
            total.merge(part.scan)
    except HtcError as error:
        return error
    return Found(total, list(dict.fromkeys(note for part in found for note in part.notes)))


def _failure(message: str) -> InputError:
    return InputError("scheduler", f"--scheduler: {message}, or leave out --scheduler.")


def _reason(error: Exception) -> str:
    words = " ".join(map(shown_name, str(error).strip().partition("\n")[0].split()))
    return f"{type(error).__name__}: {words[:200]}"


def _same_version() -> str:
    import distributed

    return f"the same version of Dask as here, {distributed.__version__}"


def _connect(address: str, threads: int | None, cleanup: ExitStack) -> Any:
    local = None
    if address.lower() == "local":
        n_workers = min(threads or cores.allowed(), cores.allowed())
        local = cleanup.enter_context(local_cluster.started(n_workers))
    try:
        import distributed
    except ImportError:
        raise missing_extra("--scheduler", "dask[distributed]", "dask") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    cleanup.enter_context(warnings.catch_warnings())
    warnings.filterwarnings("ignore", category=distributed.versions.VersionMismatchWarning)
    if local:
        assert local.stdout
        if not (address := local.stdout.readline().decode().strip()):
            raise _failure("the local cluster did not start. Check that Dask works here")
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError):
        raise _failure(
            f"no Dask scheduler answers at {shown_name(address)}. Check the address "
            f"(tcp://HOST:PORT), and that it runs {_same_version()}"
        ) from None
    except Exception as error:  # Dask's messages change from one release to the next
        raise _failure(
            f"the scheduler at {shown_name(address)} did not understand htc ({_reason(error)}). "
            f"Give it {_same_version()}"
        ) from None
    cleanup.callback(lambda: Detached(client.close).wait(CLOSE_SECONDS))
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


def _run(client: Any, pieces: list[Source], empty: Scan, tick: Callable[[float], None]) -> Found:
    try:
        level = leaves = [
            client.submit(_summarise, piece, empty, __version__, pure=False) for piece in pieces
        ]
        while len(level) > 1:
            batches = [level[i : i + FAN_IN] for i in range(0, len(level), FAN_IN)]
            level = [client.submit(_merge, *batch, pure=False) for batch in batches]
        # Holding on to the leaves would keep every piece's summaries in the workers' memory.
        leaves = [client.submit(bool, leaf, pure=False) for leaf in leaves]
        batches = []
        _wait(client, level[0], leaves, tick)
        found: Found | HtcError = level[0].result()
    except HtcError:
        raise
    except Exception as error:  # lost connections, killed workers, htc not installed there
        raise _failure(
            f"the run failed on the cluster ({_reason(error)}). Check that the scheduler and "
            f"workers are up, and have htc and {_same_version()}"
        ) from None
    if isinstance(found, HtcError):
        raise found
    return found


def scan_on_cluster(
    tasks: Sequence[tuple[Scan, Source]],
    address: str,
    threads: int | None,
    tick: Callable[[float], None],
) -> list[Scan]:
    """Give each file or run of row groups to a worker, and merge what the workers make of them.

    Each task has an empty scan to copy. Clusters may span any of the pieces. `threads` limits the
    workers of a local cluster.
    """
    if any(found.holds_rows for scan, _ in tasks for found in scan.accumulators):
        raise usage(
            "--scheduler does not apply: this test needs all the rows in one place. Leave it "
            "out, or use a test that works from summaries, such as htc ttest."
        )
    pieces, scans = [source.pieces() for _, source in tasks], []
    with ExitStack() as cleanup:
        client = _connect(address, threads, cleanup)
        for (empty, source), own in zip(tasks, pieces, strict=True):
            found = _run(client, own, empty, tick)
            scans.append(found.scan)
            for note in found.notes:
                if all(note.code != known.code for known in source.notes):
                    source.notes.append(note)
    return scans
