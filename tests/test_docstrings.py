"""Each public name teaches by an example, and each example runs."""

import doctest
import pathlib

import pytest

import fsclib as fsc

PUBLIC = [getattr(module, name) for module in (fsc, fsc.channels) for name in module.__all__]
PUBLIC.remove(fsc.channels)


@pytest.mark.parametrize("public", PUBLIC, ids=lambda public: public.__name__)
def test_the_examples_hold(public, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tests = doctest.DocTestFinder().find(public, globs={"fsc": fsc, "pathlib": pathlib})
    results = [doctest.DocTestRunner().run(test) for test in tests]
    assert sum(result.attempted for result in results) > 0
    assert sum(result.failed for result in results) == 0
