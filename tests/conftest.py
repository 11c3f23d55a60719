"""Fixtures for every test."""

import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("pumpward", derandomize=True, deadline=None, max_examples=25)
settings.load_profile("pumpward")


def pytest_sessionstart(session):
    """Compile the kernels once, before each worker and each service under test would."""
    if session.config.getoption("numprocesses", None):
        import pumpward

        site = pumpward.load_site(Path(__file__).parent / "data/base.inp")
        pumpward.plan(site, evaluations=1)


@pytest.fixture(scope="session")
def shared():
    """The folder of benchmark data, which is other people's work and so not in the repository."""
    folder = Path(os.environ.get("PUMPWARD_DATA", Path(__file__).parents[2] / "shared"))
    if not folder.is_dir():
        assert not os.environ.get("CI"), f"CI needs the benchmark data in {folder}"
        pytest.skip("needs the benchmark data in ../shared, or in $PUMPWARD_DATA")
    return folder
