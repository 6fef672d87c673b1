import os

import pytest

from sta_optimize.core.evaluation import _pool, _processes


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call():
    # A change of the environment would give each test new workers.
    os.environ.pop("PYTEST_CURRENT_TEST", None)


@pytest.fixture(autouse=True)
def _waits(monkeypatch):
    monkeypatch.setattr(_pool, "_POLL_SECONDS", 0.02)
    monkeypatch.setattr(_processes, "_GRACE_SECONDS", 100)  # For a busy machine
