import sys

import pytest

from tests.experiments.support import write_ratings


@pytest.fixture
def ratings(workdir):
    """The name of a user's file. Neither Hydra nor a shell may read anything into it."""
    write_ratings(workdir / "my cost${x}.csv")
    return "my cost${x}.csv"


@pytest.fixture(autouse=True)
def forget_users_modules():
    yield
    for module in ("odd", "counted", "hard_impute", "scaled", "scale", "means", "constant"):
        sys.modules.pop(module, None)
