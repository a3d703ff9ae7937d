import os
import signal

import emulators
import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["HTC_DEBUG"] = "1"
# A shell's background job ignores Ctrl-C, and so would the programs that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)
settings.register_profile(
    "htc",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("htc")
pytest.register_assert_rewrite("support")


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def s3_server():
    with emulators.s3() as server:
        yield server


@pytest.fixture(scope="module")
def gcs_server():
    pytest.importorskip("gcp_storage_emulator")
    with emulators.gcs() as server:
        yield server


@pytest.fixture(scope="module")
def azure_server():
    if not emulators.azurite_program():
        pytest.skip("azurite is not installed")
    with emulators.azure() as server:
        yield server


@pytest.fixture(params=["s3", "gcs", "azure"])
def store(request):
    """Each store in turn, with a new bucket."""
    server = request.getfixturevalue(f"{request.param}_server")
    server.new_bucket()
    return server


@pytest.fixture
def s3(s3_server):
    s3_server.new_bucket()
    return s3_server
