"""The same scan, spread over a Dask cluster and merged in a tree."""

import copy
import logging
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any

from htc_cli.version import __version__
from htc_cli.collect.scan import Scan, scan
from htc_cli.data.files.parquet import ParquetSource
from htc_cli.data.source import Source
from htc_cli.errors import HtcError, InputError, missing_extra, usage
from htc_cli.request.plan import Plan

CONNECT_SECONDS = 5
WORKER_SECONDS = 20  # how long a cluster may have no workers at all
FAN_IN = 4


def _scan_piece(piece: Source, plan: Plan, version: str) -> Scan | HtcError:
    """Bad data is returned, not raised, so that the first error in the file is the one shown."""
    if version != __version__:
        return _failure(f"a worker has htc {__version__}, not {version}. Install the same one")
    try:
        return scan(piece, plan)
    except HtcError as error:
        return error


def _merge(*parts: Scan | HtcError) -> Scan | HtcError:
    """The parts are left as they are, because Dask may run a task again if a worker is lost."""
    scans = [part for part in parts if isinstance(part, Scan)]
    if len(scans) < len(parts):
        return next(part for part in parts if isinstance(part, HtcError))
    total = copy.deepcopy(scans[0])
    try:
        for part in scans[1:]:
            total.merge(part)
    except HtcError as error:
        return error
    return total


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
            f"no Dask scheduler answers at {address}. Check the address (tcp://HOST:PORT)"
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


def scan_on_cluster(
    source: Source, plan: Plan, address: str, tick: Callable[[float], None]
) -> Scan:
    """Scan each file or run of row groups on a worker. Clusters may span any of them."""
    if any(needs.detail == "rows" for needs in plan.outcomes):
        raise usage(
            "--scheduler does not apply: this test needs all the rows in one place. Leave it "
            "out, or use a test that works from summaries, such as htc ttest."
        )
    if not isinstance(source, ParquetSource):
        raise usage("--scheduler reads only Parquet. Convert the data, or leave out --scheduler.")
    pieces = source.pieces()
    with ExitStack() as cleanup:
        client = _connect(address, cleanup)
        try:
            level = leaves = [
                client.submit(_scan_piece, piece, plan, __version__, pure=False) for piece in pieces
            ]
            while len(level) > 1:
                batches = [level[i : i + FAN_IN] for i in range(0, len(level), FAN_IN)]
                level = [client.submit(_merge, *batch, pure=False) for batch in batches]
            # Holding on to the leaves would keep every piece's summaries in the workers' memory.
            leaves = [client.submit(bool, leaf, pure=False) for leaf in leaves]
            batches = []
            _wait(client, level[0], leaves, tick)
            found: Scan | HtcError = level[0].result()
        except HtcError:
            raise
        except Exception as error:  # lost connections, killed workers, htc not installed there
            reason = (str(error).splitlines() or [""])[0][:200]
            raise _failure(
                f"the run failed on the cluster ({type(error).__name__}: {reason}). Check that "
                "the scheduler and workers are up and have htc installed"
            ) from None
    if isinstance(found, HtcError):
        raise found
    return found
