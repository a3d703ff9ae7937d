"""The entry point. Exit code 1 is a finding, so nothing else may ever produce it."""

import gc
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

BUG, INTERRUPTED, PIPE_CLOSED = 70, 130, 141


def _tell(message: str, arguments: Sequence[str] = ()) -> None:
    """Write an error. It may repeat a word of the command line, but no secret of an address."""
    from htc_cli.data.files.addresses import shown_name
    from htc_cli.errors import quoted
    from htc_cli.report.words import safe

    for word in (part for whole in arguments for part in (whole, whole.partition("=")[2])):
        if (shown := shown_name(word)) != word:
            message = message.replace(quoted(word), quoted(shown)).replace(word, shown)
    with suppress(OSError, ValueError, AttributeError):
        sys.stderr.write(f"error: {safe(message)}\n")


def run(arguments: Sequence[str]) -> int:
    """Run one command line, and give its exit code."""
    from htc_cli.cli import console
    from htc_cli.errors import HtcError

    console.forgive()
    try:
        from htc_cli.cli.parsing import parse

        job = parse(arguments)
        gc.enable()
        return job()
    except HtcError as error:
        _tell(error.message, arguments)
        return error.exit_code
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        return PIPE_CLOSED
    except MemoryError:
        _tell("there is not enough memory for this. Select fewer rows, outcomes or groups.")
        return 2
    except Exception as error:
        if os.environ.get("HTC_DEBUG"):
            import traceback

            traceback.print_exc()
        _tell(
            f"this is a bug in htc ({type(error).__name__}: {error}). "
            "Run it again with HTC_DEBUG=1 and report what that prints.",
            arguments,
        )
        return BUG


def _clean_up_on_signals() -> list[int]:
    """Treat a request to end as Ctrl-C, so temporary files go. The list gets the signal."""
    received: list[int] = []

    def interrupt(number: int, frame: object) -> None:
        received.append(number)
        if len(received) == 1:
            raise KeyboardInterrupt

    for name in ("SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, interrupt)
    return received


def main() -> NoReturn:
    """The `htc` command."""
    # The matrices are small, and idle BLAS threads spin on the cores that reading needs.
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    gc.disable()  # importing makes many objects and no garbage
    gc.set_threshold(700, 10, 100)  # nor do a batch's results, which each full sweep would visit
    received = _clean_up_on_signals()
    try:
        code = run(sys.argv[1:])
    except KeyboardInterrupt:
        code = INTERRUPTED
    if received:  # whoever sent it expects to see that it ended the process
        signal.signal(received[0], signal.SIG_DFL)
        signal.raise_signal(received[0])
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except (OSError, AttributeError):
            # Python flushes again as it exits, and would change the exit code if that failed.
            with suppress(OSError, AttributeError):
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    if (detached := sys.modules.get("htc_cli.data.detached")) and detached.any_running():
        os._exit(code)
    gc.freeze()
    sys.exit(code)
