"""Splits an XCAP URI: root, AUID, user, document, node selector and query."""

import re
from dataclasses import dataclass
from urllib.parse import quote, unquote

from sslab.protocols.xcap.errors import XcapError

SEPARATOR = "~~"
_SCHEME_AND_AUTHORITY = re.compile(r"^https?://[^/?]*", re.IGNORECASE)
_XUI = re.compile(r"/users/([^/?]+)")
_URI_PUNCTUATION = "!$&'()*+,;=:@/?"
_MUST_BE_ENCODED = re.compile(f"[^A-Za-z0-9._~%{_URI_PUNCTUATION}-]")


@dataclass(frozen=True)
class XcapUri:
    """Every part is percent-decoded, except `document_path`."""

    auid: str
    # None in the global tree.
    xui: str | None
    document: str
    # None when the URI names the whole document.
    selector: str | None
    query: str
    document_path: str
    findings: tuple[str, ...]

    def with_selector(self, selector: str) -> str:
        """The URI of another node of this document, or of the document when `selector` is empty."""
        node = f"/{SEPARATOR}/{quote(selector, safe='/:@=*')}" if selector else ""
        query = f"?{quote(self.query, safe=_URI_PUNCTUATION)}" if selector and self.query else ""
        return quote(self.document_path, safe=f"%{_URI_PUNCTUATION}") + node + query


def split(target: str, root: str = "/") -> XcapUri:
    """Split a request target as it came. Parts are decoded after splitting, once, and `+` stays `+`."""
    path, _, query = _SCHEME_AND_AUTHORITY.sub("", target).partition("?")
    raw = path.split("/")
    segments = [_decode(segment) for segment in raw]
    end = segments.index(SEPARATOR) if SEPARATOR in segments else len(segments)
    auid, xui, document = _document_selector(segments[:end], root)
    selector = "/".join(segments[end + 1 :]) if end < len(segments) else None
    bare = " ".join(sorted(set(_MUST_BE_ENCODED.findall(path + query))))
    findings = (f"the URI has characters that must be percent-encoded: {bare}",) if bare else ()
    return XcapUri(auid, xui, document, selector, _decode(query), "/".join(raw[:end]), findings)


def user_in(target: str) -> str:
    """The XUI of a target, however wrong the rest of it is. Empty if it has none."""
    found = _XUI.search(target)
    return unquote(found[1]) if found else ""


def _document_selector(segments: list[str], root: str) -> tuple[str, str | None, str]:
    prefix = ["", *filter(None, root.split("/"))]
    base = "/".join([*prefix, ""])
    if segments[: len(prefix)] != prefix:
        raise XcapError(404, f"the path is not under the XCAP root, which is {base}")
    match segments[len(prefix) :]:
        case [auid, "users", xui, *document] if document:
            return auid, xui, "/".join(document)
        case [auid, "global", *document] if document:
            return auid, None, "/".join(document)
    raise XcapError(404, f"the path names no document under the XCAP root, which is {base}")


def _decode(text: str) -> str:
    try:
        return unquote(text, errors="strict").encode().decode()
    except UnicodeError:
        raise XcapError(400, "the URI is not UTF-8 once it is percent-decoded") from None
