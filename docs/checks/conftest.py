"""Checks that the manual is true. `.ci/manual` installs the wheel, and runs them on it."""

import os
from pathlib import Path

import pytest


def pytest_addoption(parser):
    parser.addoption("--installed", type=Path, help="A virtual environment that has Pumpward.")


@pytest.fixture(autouse=True)
def _use_the_install(request, monkeypatch):
    if venv := request.config.getoption("--installed"):
        monkeypatch.setenv("PATH", str(venv.absolute() / "bin"), prepend=os.pathsep)
    for name in list(os.environ):
        if name.startswith("PUMPWARD_") or name == "PYTHONPATH":
            monkeypatch.delenv(name)
