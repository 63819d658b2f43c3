"""CSV and TOML files as people save them, with errors that name the place of a bad value."""

import csv
import math
import re
import tomllib
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cgff.errors import InputError, unknown
from cgff.files import read_text

MAX_TABLE_BYTES = 20_000_000

# A comment, or Excel's hint at the delimiter. A spreadsheet's #DIV/0! or #N/A is a row.
_NO_ROW = re.compile(r"sep=|#(?!([A-Z/0]+[!?]|N/A)\s*[,;\t])")


@dataclass(frozen=True)
class Entry:
    """A row of a CSV file or a section of a TOML file, and where it stands."""

    place: str
    values: Mapping[str, Any]

    def __contains__(self, key: str) -> bool:
        return self.values.get(key, "") != ""

    def error(self, problem: object) -> InputError:
        return InputError(f"{self.place}: {problem}")

    def allow_only(self, keys: Collection[str]) -> None:
        for key in self.values:
            if key not in keys:
                raise self.error(unknown("key", key, keys))

    def _value(self, key: str) -> Any:
        if key not in self:
            raise self.error(f"{key} is missing.")
        return self.values[key]

    def text(self, key: str, default: str | None = None) -> str:
        if key not in self and default is not None:
            return default
        if not isinstance(value := self._value(key), str):
            raise self.error(f"{key} must be text in quotes, not {value!r}.")
        return value

    def texts(self, key: str) -> list[str]:
        """A list of strings, or one string of words. Empty where the key is absent."""
        value = self.values.get(key, [])
        words = value.split() if isinstance(value, str) else value
        if not isinstance(words, list) or not all(isinstance(word, str) for word in words):
            raise self.error(f"{key} must be a list of names in quotes, not {value!r}.")
        return words

    def choice(self, key: str, choices: Collection[str]) -> str:
        value = self.text(key)
        for choice in choices:
            if choice.lower() == value.lower():
                return choice
        raise self.error(unknown(key, value, choices))

    def number(self, key: str, least: float = -math.inf) -> float:
        value = self._value(key)
        try:
            number = float(str(value).replace("\N{MINUS SIGN}", "-"))
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise self.error(f"{key} must be a number such as 1.5, not {value!r}.")
        if number < least:
            raise self.error(f"{key} must be {least:g} or more, not {number:g}.")
        return number

    def whole(self, key: str, least: float = -math.inf) -> int:
        if not (number := self.number(key, least)).is_integer():
            raise self.error(f"{key} must be a whole number, not {number:g}.")
        return int(number)

    def positive(self, key: str) -> float:
        if (number := self.number(key)) <= 0:
            raise self.error(f"{key} must be above zero, not {number:g}.")
        return number

    def section(self, key: str) -> "Entry":
        if not isinstance(values := self.values.get(key, {}), dict):
            raise self.error(f"{key} must be a table, as in [{key}].")
        return Entry(f"{self.place}, [{key}]", values)


def read_toml(path: Path) -> Entry:
    try:
        return Entry(str(path), tomllib.loads(read_text(path, MAX_TABLE_BYTES)))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None


def read_csv(path: Path, required: Sequence[str]) -> Iterator[Entry]:
    """The rows of a table with the `required` columns. A file that is absent has no rows."""
    if not path.exists():
        return
    header: list[str] = []
    delimiter = ","
    for number, line in enumerate(read_text(path, MAX_TABLE_BYTES).split("\n"), start=1):
        place, content = f"{path}, line {number}", line.strip(' \t,;"')
        if not content or _NO_ROW.match(content):
            continue
        if not header:
            delimiter = max(",;\t", key=line.count)
        try:
            row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"{place}: {error}.") from None
        cells = [cell.strip() for cell in row]
        if not header:
            header = [cell.lower() for cell in cells]
            if missing := [column for column in required if column not in header]:
                raise InputError(
                    f"{place}: the header lacks {', '.join(missing)}. "
                    "Start a title or a comment with #."
                )
            if twice := {column for column in header if column and header.count(column) > 1}:
                raise InputError(f"{place}: the header names {', '.join(sorted(twice))} twice.")
        elif any(cells[len(header) :]):
            raise InputError(f"{place}: more cells than columns. Write decimals with a point.")
        else:
            if delimiter != ",":
                cells = [_with_decimal_point(cell) for cell in cells]
            yield Entry(place, dict(zip(header, cells, strict=False)))
    if not header:
        raise InputError(
            f"{path} is empty. Remove it, or give it the columns {', '.join(required)}."
        )


def _with_decimal_point(cell: str) -> str:
    """Spreadsheets that separate cells by semicolons or tabs may write 1,5 for 1.5."""
    pointed = cell.replace(",", ".")
    try:
        float(pointed)
    except ValueError:
        return cell
    return pointed
