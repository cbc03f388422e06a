"""Points from a table of text, as a spreadsheet copies or saves it."""

import csv
import itertools
import math
import re
from collections.abc import Collection, Mapping, Sequence

from ftla_core.errors import InputError, did_you_mean
from ftla_core.model import plain

MAX_LISTED_NUMBERS = 400_000
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")
_COMMENT = re.compile(r"\s*#+(\s|$)")  # and not a spreadsheet's #N/A
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])|nan|-?inf", re.IGNORECASE)
_CELL = re.compile(r'"[^"]*"|\d+[-/.]\d+[-/.]\d+ +\d+:[\d:.]+(?: [AP]M)?|\S+')
_SUMMARY = re.compile(
    r"(grand |sub-?)?(totals?|sum|summe|gesamt|somme|suma|totale|Σ|∑|mean|average|avg|mittelwert"
    r"|moyenne|median|std\.? ?(dev)?|stdev|sd|sem|standard (deviation|error)|variance|count"
    r"|min(imum)?|max(imum)?)( ?\(.*\))?[ .:]*",
    re.IGNORECASE,
)
_Row = tuple[int, list[str]]  # a line's number and its cells


def read_points(
    text: str, states: Sequence[str], added: Mapping[str, float] | None = None
) -> list[list[float]]:
    """A row a point, in the order of `states`. A header matches columns to states by name.

    The last states, which are `added` to the user's own, have these values if they are left out.
    """
    added = added or {}
    if text.count("\n") > MAX_LISTED_NUMBERS:
        raise InputError(f"the table has more lines than the limit of {MAX_LISTED_NUMBERS:,}.")
    rows = _rows(text)
    first = next((k for k, (_, cells) in enumerate(rows) if _is_data(cells)), None)
    if first is None:
        raise InputError("There are no numbers in this text. Give a row for each point.")
    own = states[: len(states) - len(added)]
    heading, rows = _heading(rows[:first], own, len(rows[first][1])), rows[first:]
    rows = _without_summaries(rows)
    width = len(heading[1] if heading else rows[0][1])
    numeric = [k for k in range(width) if any(_is_data(cells[k : k + 1]) for _, cells in rows)]
    if heading:
        places = _columns_by_name(heading, states, added)
    elif len(own) <= len(numeric) <= len(states):
        places = dict(zip(states, numeric, strict=False))
    else:
        raise InputError(
            f"line {rows[0][0]} has {len(numeric)} values, but a point needs one for each of "
            f"{', '.join(states)}. Or name the columns in a first row."
        )
    columns = list(places.values())
    for line, cells in rows:
        if heading and len(cells) <= max(columns):
            raise InputError(f"line {line} has no value for '{heading[1][max(columns)][:40]}'.")
        if not max(columns) < len(cells) <= width:
            raise InputError(f"line {line} has {len(cells)} values, where {width} are expected.")
    _check_commas([(line, cells[k]) for line, cells in rows for k in columns])
    return [
        [_number(cells[places[x]], line, places[x]) if x in places else added[x] for x in states]
        for line, cells in rows
    ]


def _rows(text: str) -> list[_Row]:
    lines = [line.replace("\0", "") for line in plain(text).splitlines()]
    last = next(
        (line for line in reversed(lines) if re.search("[0-9]", line) and not _COMMENT.match(line)),
        "",
    )
    delimiter = next((mark for mark in "\t;," if mark in last), None)
    if delimiter == "," and len(words := last.split()) > 1 and _are_decimals(words):
        delimiter = None  # 1,5 2,5
    rows: list[_Row] = []
    for number, line in enumerate(lines, start=1):
        try:
            cells = next(csv.reader([line], delimiter=delimiter)) if delimiter else _words(line)
        except csv.Error as error:
            raise InputError(f"line {number} cannot be read: {error}.") from None
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        is_title = not delimiter and _is_title(cells) and len(cells) != len(_words(last))
        is_prose = _COMMENT.match(line) or is_title
        if cells and not (_COMMENT.match(line) and rows and _is_data(rows[-1][1])):
            rows.append((number, [line] if is_prose else cells))
    # Columns that are empty all the way down are a spreadsheet's margin.
    while (wide := [cells for _, cells in rows if len(cells) > 1]) and not any(c[0] for c in wide):
        rows = [(number, cells[len(cells) > 1 :]) for number, cells in rows]
    return rows


def _are_decimals(words: list[str]) -> bool:
    """Whether the commas of a line that has blanks are all decimal signs."""
    return all(_is_number(word) for word in words if "," in word)


def _words(line: str) -> list[str]:
    """Of a line that blanks divide. Quoted text, a date with its time, or a run of words is one."""
    words = [each.strip('"') for each in _CELL.findall(line)]
    if not _is_data(words):
        return words
    runs = itertools.groupby(words, lambda word: _is_data([word]))
    return [cell for is_data, run in runs for cell in (run if is_data else [" ".join(run)])]


def _without_summaries(rows: list[_Row]) -> list[_Row]:
    """A spreadsheet's rows of totals are no points. One with no label is not guessed at."""
    kept = [row for row in rows if not any(map(_SUMMARY.fullmatch, row[1]))]
    # In a column of such words, they name the points.
    return kept if 2 * len(kept) >= len(rows) or kept == rows[: len(kept)] != [] else rows


def _heading(above: list[_Row], states: Sequence[str], width: int) -> _Row | None:
    """The row that names the columns. It may be in a comment, or have a row of units under it."""
    wanted = {state.casefold() for state in states} - {"t"}
    for line, cells in reversed(above):
        names = cells if len(cells) > 1 else re.findall(r"[^\s,;#]+", cells[0])
        if len(names) >= width and wanted <= {_without_unit(name).casefold() for name in names}:
            return line, names
    return above[-1] if above and len(above[-1][1]) > 1 else None


def _without_unit(name: str) -> str:
    """S, from [S], [S] (mM), S [mM] or S(t)."""
    bare = re.sub(r"^\[([^\]]+)\]", r"\1", name.lstrip("# "))
    return re.sub(r"\s*[(\[].*[)\]]$|\s+/\s*\S+$", "", bare)


def _is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell.replace(",", ".")) is not None


def _is_data(cells: list[str]) -> bool:
    return any(_is_number(cell) or _SPREADSHEET_ERROR.fullmatch(cell) for cell in cells)


def _is_title(words: list[str]) -> bool:
    return _is_data(words) and words[0].isalpha() and words[0].lower() not in ("nan", "inf")


def _columns_by_name(heading: _Row, states: Sequence[str], added: Collection[str]) -> dict[str, int]:
    line, names = heading
    bare = [_without_unit(name) for name in names]
    columns: dict[str, int] = {}
    for state in states:
        found = [k for k, name in enumerate(bare) if name == state] or [
            k
            for k, name in enumerate(bare)
            if name.casefold() == state.casefold() and name not in states
        ]
        if len(found) > 1:
            raise InputError(f"line {line} names the state '{state}' more than once.")
        if not found and state not in added:
            hint = did_you_mean(state, names) or f" Its columns are {', '.join(names)[:200]}."
            raise InputError(f"line {line} names no column for the state '{state}'.{hint}")
        columns |= dict(zip([state], found, strict=False))
    if len(set(columns.values())) < len(columns):
        raise InputError(f"line {line}: two states differ only in case, so write them exactly.")
    return columns


def _check_commas(cells: list[tuple[int, str]]) -> None:
    """A comma is a decimal sign, unless it could as well stand between thousands."""
    with_comma = [(line, cell) for line, cell in cells if "," in cell]
    if not with_comma:
        return
    line, cell = with_comma[0]
    if any("." in other for _, other in cells):
        raise InputError(f"line {line}: '{cell}' has a comma, but the table has decimal points.")
    if all(_GROUPED.fullmatch(other) for _, other in with_comma):
        raise InputError(
            f"line {line}: the comma in '{cell}' may mark decimals or thousands. "
            "Use decimal points, and no separator of thousands."
        )


def _number(cell: str, line: int, column: int) -> float:
    value = float(cell.replace(",", ".")) if _is_number(cell) else math.nan
    if not math.isfinite(value):
        cause = f"'{cell[:40]}' is not a finite number" if cell else "the cell is empty"
        raise InputError(f"line {line}, column {column + 1}: {cause}.")
    return value
