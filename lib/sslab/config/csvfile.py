"""Subscribers from a spreadsheet. A row is checked as the lab file's entry would be."""

import csv
import io
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from sslab.config import yamlfile
from sslab.config.filemodel import build
from sslab.config.labfile import Lab, cross_checks
from sslab.config.subscribers import without_separators
from sslab.config.yamlfile import Document, Problem

COLUMNS = {
    **{key: (key,) for key in ("name", "number", "imsi", "sip_auth", "password")},
    **{key: ("sim", key) for key in ("algorithm", "k", "op", "opc", "amf", "res_length", "nonzero_res")},
    "isdn_port": ("isdn", "port"),
}
_SYNONYMS = {"ki": "k", "msisdn": "number"}
_DELIMITERS = ",;\t"


def entry(cells: Mapping[str, str | None]) -> dict[str, Any]:
    """As the lab file gives a subscriber. An empty cell is left out."""
    found: dict[str, Any] = {}
    for column, value in cells.items():
        *parents, key = COLUMNS[column]
        if value:
            (found.setdefault(parents[0], {}) if parents else found)[key] = value
    return found


def load_csv(path: Path) -> Lab:
    """A lab that has only these subscribers. Raises one UsageError with all the file's problems."""
    document = _Rows(path)
    rows = _rows(document)
    line, written = next(rows)
    header = [_column(cell) for cell in written]
    _check_header(document, header, line)
    entries = []
    for line, cells in rows:
        document.lines.append(line)
        row = {
            column: cell if column == "password" else cell.strip()
            for column, cell in zip(header, cells, strict=False)
            if column
        }
        if any(
            cell.strip()
            for column, cell in zip([*header, *[""] * len(cells)], cells, strict=False)
            if not column
        ):
            document.problems.append(
                Problem((), "a cell is under no heading; quote a cell that holds the separator", line=line)
            )
        if "msisdn" in map(_heading, written) and row.get("number", "").isdigit():
            row["number"] = "+" + row["number"]  # An MSISDN is international, with or without its plus.
        if 0 < len(without_separators(row.get("imsi", ""))) < 14:
            message = "has fewer than 14 digits; a spreadsheet drops leading zeros unless the column is text"
            document.problems.append(Problem(("imsi",), message, line=line))
        entries.append(entry(row))
    document.data["subscribers"] = entries
    return build(Lab, document, cross_checks(document))


class _Rows(Document):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.lines: list[int] = []

    def line(self, key: yamlfile.Key) -> int:
        return self.lines[key[1]] if len(key) > 1 and isinstance(key[1], int) else 1


def _rows(document: Document) -> Iterator[tuple[int, list[str]]]:
    """From the heading row on. A title may stand above it, and empty rows anywhere."""
    lines = yamlfile.text_of(document).split("\n")
    start = next(
        (i for i, line in enumerate(lines) if "imsi" in map(_heading, re.split(f"[{_DELIMITERS}]", line))),
        None,
    )
    if start is None:
        raise document.error(
            Problem((), "no row of headings; start with one such as name,number,imsi", line=1)
        )
    delimiter = max(_DELIMITERS, key=lines[start].count)
    reader = csv.reader(
        io.StringIO("\n".join(lines[start:])), delimiter=delimiter, strict=True, skipinitialspace=True
    )
    try:
        for cells in reader:
            if any(map(str.strip, cells)):
                yield start + reader.line_num, cells
    except csv.Error as error:
        raise document.error(
            Problem((), f"{error}; check the quotes", line=start + reader.line_num)
        ) from None


def _heading(cell: str) -> str:
    return re.sub(r"[\s-]+", "_", cell.strip().strip('"').strip().lower())


def _column(cell: str) -> str:
    return _SYNONYMS.get(_heading(cell), _heading(cell))


def _check_header(document: Document, header: list[str], line: int) -> None:
    problems = [
        Problem((each,), "unknown column", each, COLUMNS, line)
        for each in header
        if each and each not in COLUMNS
    ]
    problems += [
        Problem((each,), "this column is there twice", line=line)
        for each in COLUMNS
        if header.count(each) > 1
    ]
    if problems:
        raise document.error(*problems)
