"""Follows each tutorial of docs/start/, and compares what is printed with what the page shows.

An unindented `sh` block is typed into the terminal that its first line names, by default terminal 1. The
`text` block right after it is what it prints. Indented blocks are for real equipment, and are not run.

`REFRESH=1 pytest tests/system/docs` writes what is printed into the pages.
"""

import os
import re
import sys
from contextlib import ExitStack, closing
from functools import cache

import pytest

from sslab.config.labfile import Ports
from tests.support.paths import ROOT
from tests.support.tools import need
from tests.system.docs.terminal import Terminal

STEP = re.compile(
    r"^```sh\n(?:# In terminal (?P<terminal>\d)\n)?(?P<typed>.*?)^```\n(?:\n```text\n(?P<shown>.*?)^```\n)?",
    re.MULTILINE | re.DOTALL,
)
LISTENING = re.compile(r"^(\w+) +(127\.0\.0\.1:\d+)$", re.MULTILINE)
VERDICT = re.compile(r"(PASS|FAIL|INCONCLUSIVE|ERROR|N/A) +\S+(  step [^:]+)?")
WORDING = re.compile(r" {5}(expected|received|finding) ")
TSHARK_AS_ROOT = re.compile(r"^Running as user .*\n", re.MULTILINE)


def gist(output):
    """The lines without what varies: ports, frames, times, and the wording of a verdict."""
    lines = [line.rstrip() for line in output.splitlines() if line and not WORDING.match(line)]
    lines = [verdict[0] if (verdict := VERDICT.match(line)) else line for line in lines]
    return [re.sub(r"(127\.0\.0\.1:|frame )\d+|[\d.]+ s$", "N", line) for line in lines]


def replace_addresses(text, addresses):
    return re.sub(r"127\.0\.0\.1:\d+", lambda address: addresses.get(address[0], address[0]), text)


@pytest.fixture
def terminal(tmp_path):
    """`terminal("2")` is that terminal, in what looks like an installed checkout, with every port free."""
    for name in ("Makefile", "examples"):
        (tmp_path / name).symlink_to(ROOT / name)
    (tmp_path / ".venv").symlink_to(sys.prefix)
    env = {name: value for name, value in os.environ.items() if not name.startswith(("MAKE", "SSLAB_"))}
    env |= {f"SSLAB_PORT_{port.upper()}": "0" for port in Ports.model_fields}

    with ExitStack() as stack:

        @cache
        def numbered(number):
            opened = stack.enter_context(closing(Terminal(tmp_path, env)))
            opened.type("alias make='make --assume-old=.venv/installed-run'")
            return opened

        yield numbered


@pytest.mark.parametrize("page", sorted((ROOT / "docs/start").glob("*.md")), ids=lambda page: page.stem)
def test_a_tutorial_prints_what_it_shows(page, terminal):
    for tool in ("make", "curl", "tshark", "setsid"):
        need(tool)
    free_for_default = {}
    verdicts = []

    def follow(step):
        typed_into = terminal(step["terminal"] or "1")
        printed = TSHARK_AS_ROOT.sub("", typed_into.type(replace_addresses(step["typed"], free_for_default)))
        for name, address in LISTENING.findall(printed):
            if default := getattr(Ports(), name):
                free_for_default[f"127.0.0.1:{default}"] = address
        printed = replace_addresses(printed, {free: default for default, free in free_for_default.items()})
        printed = "".join(f"{line.rstrip()}\n" for line in printed.splitlines())
        verdicts.extend(verdict[1] for verdict in VERDICT.finditer(printed))

        assert (typed_into.status or 0) == int("FAIL " in printed), step["typed"] + printed
        if os.environ.get("REFRESH") and step["shown"] is not None:
            return step.string[step.start() : step.start("shown")] + printed + "```\n"
        assert gist(printed) == gist(step["shown"] or ""), f"{step['typed']}REFRESH=1 rewrites the page"
        return step[0]

    followed = STEP.sub(follow, page.read_text())
    assert verdicts[-2:] == ["FAIL", "PASS"]
    if os.environ.get("REFRESH"):
        page.write_text(followed)
