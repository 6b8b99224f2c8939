import pytest

from tests.support.browser import Browser


@pytest.fixture(scope="session")
def chromium(tmp_path_factory):
    started = Browser(tmp_path_factory.mktemp("chromium"))
    yield started
    started.close()


@pytest.fixture
def browser(chromium):
    """A page's script may not fail, nor may the page try what its policy forbids."""
    yield chromium
    assert chromium.complaints == []
    chromium.open("about:blank")
