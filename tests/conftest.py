import os

import pytest
from hypothesis import settings

from sta_optimize import METHODS

os.environ["MPLBACKEND"] = "Agg"
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(params=METHODS)
def method(request):
    return METHODS[request.param]
