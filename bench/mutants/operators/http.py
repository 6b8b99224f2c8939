"""Changes to an HTTP request. The UE signs a changed request again, unless its credentials changed."""

import re
from collections.abc import Callable
from dataclasses import replace

from bench.mutants.operators import text, xml
from bench.mutants.operators.changes import Changes, Protocol, altered, numbered, spliced
from bench.mutants.operators.text import Text

_BSF = "bootstrap"


def _lane(data: bytes) -> str:
    return _BSF if data.split()[1] == b"/" else ""


def kind(data: bytes) -> str:
    return _lane(data) or data.split()[0].decode()


def _with_target(request: Text, change: Callable[[str], str]) -> Text:
    method, target, version = request.start.split()
    return replace(request, start=f"{method} {change(target)} {version}")


def _without_body(request: Text, method: str) -> bytes:
    start = f"{method} {request.start.partition(' ')[2]}"
    return bytes(replace(request.without("If-Match", "Content-Type"), start=start, body=b""))


def _target_mutants(target: str) -> Changes[str]:
    path, separator, query = target.partition("?")
    steps = path.split("/")
    labels = numbered("user" if ":" in step[:4] and "@" in step else step.partition("%")[0] for step in steps)
    for position, step in enumerate(steps):
        if step not in ("", "~~"):
            new = f"x{step}" if "%5B" in step else altered(step)
            yield f"alter URI {labels[position]}", "/".join(spliced(steps, position, new)) + separator + query
    if query:
        yield "delete URI query", path
        yield "alter URI query", f"{path}?{altered(query)}"


def mutants(data: bytes) -> Changes[bytes]:
    request = Text.parse(data)
    method, target, version = request.start.split()
    yield "alter method", bytes(replace(request, start=f"POST {target} {version}"))
    for change, new in _target_mutants(target):
        yield change, bytes(replace(request, start=f"{method} {new} {version}"))
    for change, fields in text.field_mutants(request.fields):
        if change not in ("delete Host", "double Host"):  # The HTTP library sends just one.
            yield change, bytes(replace(request, fields=fields))
    credentials = request.get("Authorization")
    for value in re.finditer(r'(\w+)="([^"]*)"', credentials):
        bare = credentials.replace(value[0], f"{value[1]}={value[2]}", 1)
        yield f"unquote Authorization;{value[1]}", bytes(request.with_field("Authorization", bare))
    if request.body:
        yield "delete body", bytes(request.with_body(b""))
        yield "double body", bytes(request.with_body(request.body * 2))
    if request.body.startswith(b"<"):
        for change, body in xml.mutants(request.body):
            yield change, bytes(request.with_body(body))


def contradictions(data: bytes) -> Changes[bytes]:
    request = Text.parse(data)
    if kind(data) == "PUT":
        yield "DELETE", _without_body(request, "DELETE")
        mark, end = b"<rule-deactivated/>", b"</cp:conditions>"
        opposite = (
            request.body.replace(mark, b"") if mark in request.body else request.body.replace(end, mark + end)
        )
        if opposite != request.body:
            yield "the opposite PUT", bytes(request.without("If-Match").with_body(opposite))


def _with_read(data: bytes) -> list[bytes]:
    request = Text.parse(data)
    document = _with_target(request, lambda target: target.partition("/~~/")[0])
    return [_without_body(document, "GET"), data] if kind(data) == "PUT" else [data]


def _escaped_user(request: Text) -> Text:
    def escaped(user: re.Match[str]) -> str:
        return re.sub("[:@+]", lambda sign: f"%{ord(sign[0]):02X}", user[0])

    return _with_target(request, lambda target: re.sub("(?<=/users/)[^/]*", escaped, target))


def _other_selector_prefix(request: Text) -> Text:
    return _with_target(request, lambda target: re.sub(r"(?<=[/(])cp(?=[:=])", "policy", target))


def _in_body(spell: Callable[[bytes], bytes]) -> Callable[[Text], Text]:
    return lambda request: (
        request.with_body(spell(request.body)) if request.body.startswith(b"<") else request
    )


def _respelt(spell: Callable[[Text], Text]) -> Callable[[bytes], list[bytes]]:
    return lambda data: [bytes(spell(Text.parse(data)))]


def _identity(data: bytes) -> bytes:
    """A client repeats a refused request with new credentials, or on a new version of the document."""
    return bytes(Text.parse(data).without("Authorization", "If-Match"))


_SPELLINGS = (
    text.SPELLINGS
    | {name: _in_body(spell) for name, spell in xml.SPELLINGS.items()}
    | {"an escaped user in the URI": _escaped_user, "another prefix in the selector": _other_selector_prefix}
)

HTTP = Protocol(
    "HTTP",
    kind,
    mutants,
    contradictions,
    {name: _respelt(spell) for name, spell in _SPELLINGS.items()} | {"a further GET": _with_read},
    _identity,
    _lane,
)
