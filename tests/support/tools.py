"""Software from elsewhere. A user's machine may lack it; CI may not."""

import os
import shutil

import pytest


def in_quick_tier(test_id):
    """Whether the test is in a folder of `make test`."""
    return test_id.startswith(("tests/unit/", "tests/services/", "tests/cases/"))


def lacking(reason):
    if os.environ.get("CI"):
        pytest.fail(f"CI may not skip: {reason}")
    pytest.skip(reason)


def need(tool):
    """The tool's path."""
    if in_quick_tier(os.environ.get("PYTEST_CURRENT_TEST", "")):
        pytest.fail(f"`make test` may not need {tool}: move this test to tests/interop or tests/system")
    return (
        shutil.which(tool)
        or shutil.which(tool, path="/usr/sbin:/sbin")
        or lacking(f"{tool} is not installed")
    )
