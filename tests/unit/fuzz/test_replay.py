"""The fuzz targets, without a fuzzer: on their seeds, and on the inputs that once broke a parser."""

from pathlib import Path

import pytest

from bench.fuzz.inputs import SEEDS, read
from bench.fuzz.targets import TARGETS, load

FILES = [SEEDS / f"{name}.txt" for name in TARGETS] + sorted((Path(__file__).parent / "kept").iterdir())


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_the_target_finds_no_fault(path):
    inputs = read(path)
    assert inputs
    for data in inputs:
        load(path.stem)(data)
