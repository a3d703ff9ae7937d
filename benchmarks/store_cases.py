"""Many small objects in a store that is 20 ms away: moto, behind the tests' relay on loopback."""

import multiprocessing
import sys
import time
from collections import Counter
from pathlib import Path

from baselines import python
from measuring import ENVIRONMENT, HTC

OBJECTS, ROWS, DELAY = 300, 200, 0.02
DATASET = """
import pyarrow.dataset as ds, pyarrow.fs as fs
system, path = fs.FileSystem.from_uri({address!r})
ds.dataset(path, filesystem=system, format={kind!r}).to_table(['user', 'arm', 'y'])
"""


def _remember_answers(relay):
    """moto spends 5 ms of this machine's processor on each request, and a real store none."""
    forward, answers = relay.forward, {}

    def remembering(method, path, headers):
        if (key := (method, path, headers["Range"])) not in answers:
            answers[key] = forward(method, path, headers)
        return answers[key]

    relay.forward = remembering


def _serve(pipe):
    """It sends an address, then the requests since it was last asked."""
    sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
    import emulators
    import numpy as np
    import pandas as pd

    rng = np.random.default_rng(0)
    with emulators.s3() as store:
        store.new_bucket()
        for i in range(OBJECTS):
            user = rng.integers(1000, size=ROWS)
            rows = pd.DataFrame({"user": user, "arm": user % 2, "y": rng.normal(size=ROWS)})
            store.put(f"csv/part-{i}.csv", rows.to_csv(index=False).encode())
            store.put(f"parquet/part-{i}.parquet", rows.to_parquet())
        _remember_answers(store.relay)
        store.relay.meddle = lambda *exchange: time.sleep(DELAY)
        pipe.send(store.address("KIND"))
        while pipe.recv():
            pipe.send(store.relay.requests)
            store.relay.requests.clear()


def stores(bench):
    ENVIRONMENT["AWS_EC2_METADATA_DISABLED"] = "true"
    pipe, theirs = multiprocessing.Pipe()
    server = multiprocessing.Process(target=_serve, args=(theirs,), daemon=True)
    server.start()
    theirs.close()
    template = pipe.recv()

    def requests():
        pipe.send(True)
        return pipe.recv()

    for name in ("Parquet", "CSV"):
        address = template.replace("KIND", name.lower())
        ours = [HTC, "ttest", address, "y", "-c", "user", "-g", "arm"]
        dataset = python(DATASET.format(address=address, kind=name.lower()))
        what = f"`ttest -g`, {OBJECTS} small {name} objects at 20 ms / `pyarrow.dataset`"
        bench.costs(ours, dataset, share=0)
        bench.race(what, ours, dataset, 1.5, share=0.6)
        requests()
        bench.costs(ours, share=0)
        each = Counter(line.partition("/part-")[2] for line in requests() if "/part-" in line)
        bench.ceiling("Most requests for one of them", max(each.values()), 2, "requests")
    pipe.send(False)
    server.join()
