"""The examples in the docstrings of the readers and of the network."""

import doctest
import pkgutil
from importlib import import_module

import pytest

import gbp.io
import gbp.network

MODULES = [
    found.name
    for package in (gbp.io, gbp.network)
    for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
]


@pytest.mark.filterwarnings("ignore::gbp.errors.InputWarning")
def test_the_examples_run():
    results = [doctest.testmod(import_module(name)) for name in MODULES]
    assert sum(result.attempted for result in results) > 0
    assert not any(result.failed for result in results)
