"""The manual's links, and the pages that the source names."""

import os
import re
from functools import cache
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from markdown_it import MarkdownIt

from tests.support.paths import ROOT

GENERATED = {"out", "dist", "__pycache__"}
HIDDEN_SOURCE = {".ci", ".github"}


def source_files():
    for folder, folders, names in os.walk(ROOT):
        folders[:] = [
            name for name in folders if name in HIDDEN_SOURCE or not (name[0] == "." or name in GENERATED)
        ]
        yield from (Path(folder, name) for name in names)


@cache
def tokens(page):
    return MarkdownIt("commonmark").enable("table").parse(page.read_text())


def links(page):
    """The file and the anchor of each link or image that stays in the checkout."""
    for inline in (child for token in tokens(page) for child in token.children or ()):
        if target := inline.attrGet("href") or inline.attrGet("src"):
            url = urlsplit(target)
            if not url.scheme:
                yield (page.parent / unquote(url.path)).resolve() if url.path else page, url.fragment


def anchors(page):
    """The headings, as GitHub makes anchors of them."""
    found = []
    for opening, heading in zip(tokens(page), tokens(page)[1:], strict=False):
        if opening.type == "heading_open":
            text = "".join(child.content for child in heading.children)
            found.append(re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-"))
    return {f"{name}-{n}" if n else name for name in found for n in range(found.count(name))}


def broken_links(page):
    return [
        f"{os.path.relpath(file, page.parent)}#{anchor}".rstrip("#")
        for file, anchor in links(page)
        if not file.exists() or (anchor and file.suffix == ".md" and anchor not in anchors(file))
    ]


def test_every_link_and_anchor_resolves():
    pages = [file for file in source_files() if file.suffix == ".md"]
    assert ROOT / "README.md" in pages
    assert [f"{page.relative_to(ROOT)}: {link}" for page in pages for link in broken_links(page)] == []


@pytest.mark.parametrize(
    ("text", "broken"),
    [
        ("[a](gone.md) ![b](gone.png)", ["gone.md", "gone.png"]),
        ("| a |\n|---|\n| [a](#gone) |", ["page.md#gone"]),
        ("```sh\n# comment\n```\n[a](#comment)", ["page.md#comment"]),
        ("# GSM: the `a_b` port\n# Same\n# Same\n[a](#gsm-the-a_b-port) [b](page.md#same-1)", []),
    ],
)
def test_a_broken_link_is_found(tmp_path, text, broken):
    (page := tmp_path.resolve() / "page.md").write_text(text)
    assert broken_links(page) == broken


def test_every_page_that_the_source_names_exists():
    named = {
        (str(file.relative_to(ROOT)), page.decode())
        for file in source_files()
        for page in re.findall(rb"\bdocs/[\w/.-]+\.md\b", file.read_bytes())
    }
    assert named
    assert {(file, page) for file, page in named if not (ROOT / page).exists()} == set()


def test_the_index_lists_every_page():
    index = ROOT / "docs/README.md"
    assert index in {file for file, _ in links(ROOT / "README.md")}
    assert set(index.parent.rglob("*.md")) - {file for file, _ in links(index)} == {index}
