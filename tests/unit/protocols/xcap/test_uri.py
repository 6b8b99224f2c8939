import pytest

from sslab.protocols.xcap.errors import XcapError
from sslab.protocols.xcap.uri import split


@pytest.mark.parametrize(
    ("target", "root", "parts"),
    [
        ("/a/users/tel:+1;p=x/d", "", ("a", "tel:+1;p=x", "d", None, "")),
        ("/a/users/sip%3Aa%2Fb%2540/d/%7E%7e/r/e%5B1%5D", "/", ("a", "sip:a/b%40", "d", "r/e[1]", "")),
        (
            "/mtasxdms/a/global/d/~~/r?xmlns(p=urn:a+b)",
            "/mtasxdms",
            ("a", None, "d", "r", "xmlns(p=urn:a+b)"),
        ),
        ("http://host:80/a/users/u/dir/d/~~/r/~~/s", "", ("a", "u", "dir/d", "r/~~/s", "")),
    ],
)
def test_parts_are_split_first_and_decoded_once(target, root, parts):
    uri = split(target, root)
    assert (uri.auid, uri.xui, uri.document, uri.selector, uri.query) == parts
    assert uri.findings == ()


@pytest.mark.parametrize(
    ("target", "status", "phrase"),
    [
        ("/a/users/u/d", 404, "not under the XCAP root, which is /root/"),
        ("/rooted/a/users/u/d", 404, "not under the XCAP root"),
        ("/root/a/users/u", 404, "names no document"),
        ("/root/a/people/u/d", 404, "names no document"),
        ("/root/a/users/%ff/d", 400, "not UTF-8"),
        ("/root/a/users/\udcff/d", 400, "not UTF-8"),
    ],
    ids=range(6),
)
def test_a_wrong_path_is_explained(target, status, phrase):
    with pytest.raises(XcapError, match=phrase) as refusal:
        split(target, "/root")
    assert refusal.value.status == status
