"""A history in an object store, as an emulator on loopback."""

from urllib.parse import unquote

import emulators
from support import frame, htc

DATA = frame("pupils")[["school", "sex", "score", "retest"]]


def test_a_history_in_a_store(store):
    history = store.writable("history")
    rows = DATA.assign(load=DATA.index % 9)
    rows.to_csv("loads.csv", index=False)
    rows[rows.load == 8].to_csv("again.csv", index=False)
    assert htc(["monitor", "loads.csv", "--batch", "load", "--history", history]).code == 0
    line = ["monitor", "again.csv", "--history", history]
    done = htc([*line, "--name", "9"])
    assert done.code == 1 and "against 9 usual" in done.out and "same rows as" in done.out
    assert emulators.SECRET not in unquote(done.out + done.err)
    assert htc([*line, "--name", "8"]).code == 0
    store.put(f"history/0000000011-{'0' * 32}.json", b"{")
    done = htc(line)
    assert done.code == 2 and "history/0000000011-" in done.err


def test_a_history_that_cannot_be_written(s3):
    """The relay refuses to write."""
    DATA.to_csv("data.csv", index=False)
    done = htc(["monitor", "data.csv", "--history", s3.address("history")])
    assert done.code == 2 and "learning" in done.out and "cannot write" in done.err
