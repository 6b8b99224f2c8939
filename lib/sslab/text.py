"""Text from a device, made safe to show in a terminal, a page or a report."""


def printable(text: str | bytes, limit: int = 500, *, multiline: bool = False) -> str:
    """Returns `text` with every character that does not print written as an escape, such as `\\x1b`.

    Only the first `limit` characters are kept, and the number of those left out is given.
    With `multiline`, line ends and tabs stay as layout. Bytes are read as UTF-8.
    """
    if isinstance(text, bytes):
        text = text.decode(errors="backslashreplace")
    if len(text) <= limit and text.isprintable():
        return text
    kept = text[:limit].replace("\r\n", "\n") if multiline else text[:limit]
    layout = "\n\t" if multiline else ""
    shown = "".join(c if c.isprintable() or c in layout else _escape(c) for c in kept)
    return shown if len(text) <= limit else f"{shown}... ({len(text) - limit} more characters)"


def _escape(character: str) -> str:
    return character.encode("unicode_escape").decode()
