"""Reading parts of objects in Google Cloud Storage, in a process of its own.

Arrow's first use of such a file makes a request without releasing the interpreter's lock. If that
request stalls, no thread of the process can run, and so neither a time limit nor Ctrl-C works.
"""

import os
import pickle
import subprocess
import sys
import threading
import weakref
from concurrent.futures import Future
from contextlib import suppress
from functools import lru_cache
from itertools import count
from typing import IO, Any

from htc_cli.data.files.addresses import Address
from htc_cli.data.files.connections import connect
from htc_cli.data.processes import start_module

OPEN_FILES = 32


def _hand_out(answers: IO[bytes], waiting: dict[int, Future[bytes]]) -> None:
    with answers, suppress(EOFError, pickle.UnpicklingError):
        while True:
            number, answer = pickle.load(answers)
            if isinstance(answer, bytes):
                waiting.pop(number).set_result(answer)
            else:
                waiting.pop(number).set_exception(answer)
    for future in list(waiting.values()):
        future.set_exception(OSError("the process that was reading it ended"))


def _stop(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    process.wait()
    with suppress(OSError):
        assert process.stdin
        process.stdin.close()


class GcsProcess:
    """Any number of threads may read through it."""

    def __init__(self, address: Address) -> None:
        self.address, self._numbers, self._sending = address, count(), threading.Lock()
        self._waiting: dict[int, Future[bytes]] = {}
        self._process = start_module(__name__)
        self.stop = weakref.finalize(self, _stop, self._process)
        channel = self._process.stdout, self._waiting
        threading.Thread(target=_hand_out, args=channel, daemon=True).start()

    def read(self, path: str, span: range) -> bytes:
        """Some bytes of an object."""
        answer: Future[bytes] = Future()
        with self._sending:
            number = next(self._numbers)
            self._waiting[number] = answer
            assert self._process.stdin
            pickle.dump((number, self.address, path, span), self._process.stdin)
            self._process.stdin.flush()
        return answer.result()


def _serve() -> None:
    connection, sending = lru_cache(connect), threading.Lock()

    @lru_cache(OPEN_FILES)
    def opened(address: Address, path: str) -> Any:
        return connection(address)[0].open_input_file(path)

    def answer(number: int, address: Address, path: str, span: range) -> None:
        try:
            found = opened(address, path).read_at(len(span), span.start)
        except Exception as error:
            found = error
        with sending:
            pickle.dump((number, found), sys.stdout.buffer)
            sys.stdout.buffer.flush()

    with suppress(EOFError):
        while True:
            threading.Thread(target=answer, args=pickle.load(sys.stdin.buffer)).start()
    os._exit(0)


if __name__ == "__main__":
    _serve()
