"""The lines of a GROMACS topology, as its preprocessor leaves them."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from cgff.errors import InputError
from cgff.files import PACKED_SUFFIXES, read_text, suffix_of
from cgff.model.tables import MAX_TABLE_BYTES, Entry

SUFFIX = ".top"
INTERMOLECULAR = "intermolecular_interactions"
MOST_FILES, DEEPEST, MOST_CHARACTERS, LONGEST_LINE = 1000, 32, 100_000_000, 10_000


class Line(NamedTuple):
    """`section` is the name in the last pair of brackets, in lower case."""

    place: str
    section: str
    words: list[str]

    def entry(self, *names: str, start: int = 0) -> Entry:
        """The words from `start` on, by these names."""
        return Entry(self.place, dict(zip(names, self.words[start:], strict=False)))

    def atoms(self, count: int, size: int, distinct: bool = True) -> tuple[int, ...]:
        """The first words, as places from 0 in a molecule of `size` beads."""
        found = [int(word[:9]) - 1 if word.isdecimal() else -1 for word in self.words[:count]]
        if len(found) < count or not all(0 <= place < size for place in found):
            raise self.entry().error(f"it takes {count} atoms, as numbers from 1 to {size}.")
        if distinct and len(set(found)) < count:
            raise self.entry().error("it names one atom twice.")
        return tuple(found)


def find_topology(path: Path) -> Path | None:
    """`path` if it is a topology, or the one in a folder that is no folder of tables."""
    if path.is_file():
        return path if suffix_of(path) == SUFFIX else None
    if not path.is_dir() or (path / "model.toml").exists():
        return None
    found = sorted(file for file in path.iterdir() if suffix_of(file) == SUFFIX)
    if len(found) > 1:
        raise InputError(f"{path} holds {found[0].name} and {found[1].name}. Name one of them.")
    return found[0] if found else None


@dataclass
class Preprocessor:
    """It knows #include, #define, #undef, #ifdef, #ifndef, #else and #endif.

    An include is looked for beside its file, in `folders`, and then in those of GMXLIB.
    """

    files: list[Path] = field(default_factory=list)
    macros: dict[str, list[str]] = field(default_factory=dict)
    folders: list[Path] = field(default_factory=list)
    _section: str = ""
    _characters: int = 0

    def lines(self, path: Path, within: tuple[Path, ...] = ()) -> Iterator[Line]:
        if path.resolve() in within:
            raise InputError(f"{path} includes itself.")
        whole = read_text(path, MAX_TABLE_BYTES)
        self.files.append(path)
        self._characters += len(whole)
        if (
            len(within) > DEEPEST
            or len(self.files) > MOST_FILES
            or self._characters > MOST_CHARACTERS
        ):
            raise InputError(
                f"With {path}, the includes pass a limit: {DEEPEST} inside each other, "
                f"{MOST_FILES:,} files, or {MOST_CHARACTERS:,} characters."
            )
        active: list[bool] = []
        for place, text in _joined(path, whole):
            if not text.startswith("#"):
                if all(active) and text.startswith("["):
                    self._enter(place, text)
                elif all(active):
                    words = self._expanded(text.split(), place)
                    yield from [Line(place, self._section, words)] * bool(words)
                continue
            command, *rest = text[1:].split() or [""]
            if (command := command.lower()) in ("else", "endif") and active:
                active[-1:] = [not active[-1]] * (command == "else")
            elif command in ("ifdef", "ifndef") and rest:
                active.append((rest[0] in self.macros) == (command == "ifdef"))
            elif not all(active):
                continue
            elif command == "define" and rest:
                self.macros[rest[0]] = self._expanded(rest[1:], place)
            elif command == "undef" and rest:
                self.macros.pop(rest[0], None)
            elif command == "include" and rest:
                included = self._found(" ".join(rest).strip('"<>').replace("\\", "/"), path, place)
                yield from self.lines(included, (*within, path.resolve()))
            else:
                raise InputError(f"{place}: cannot follow {text!r}.")
        if active:
            raise InputError(f"{path} has an #ifdef with no #endif. It may be cut short.")

    def _expanded(self, words: list[str], place: str) -> list[str]:
        if self.macros.keys().isdisjoint(words):
            return words
        if sum(len(self.macros.get(word, "x")) for word in words) > LONGEST_LINE:
            raise InputError(f"{place}: its macros make over {LONGEST_LINE:,} words.")
        return [each for word in words for each in self.macros.get(word, [word])]

    def _found(self, name: str, path: Path, place: str) -> Path:
        library = [Path(each) for each in os.environ.get("GMXLIB", "").split(os.pathsep) if each]
        folders = path.parent, *self.folders, *library
        for file in (each / f"{name}{end}" for each in folders for end in ("", *PACKED_SUFFIXES)):
            if file.is_file():
                return file
        raise InputError(
            f"{place}: there is no file {path.parent / name}. Put a copy there, or in a folder "
            "of GMXLIB."
        )

    def _enter(self, place: str, header: str) -> None:
        """All that follows [ intermolecular_interactions ] is a part of it."""
        name, _, rest = header[1:].partition("]")
        if rest.strip():
            raise InputError(f"{place}: put {rest.strip()!r} on a line of its own.")
        if self._section != INTERMOLECULAR:
            self._section = name.strip().lower().replace("-", "_")


def _joined(path: Path, whole: str) -> Iterator[tuple[str, str]]:
    """Lines with no comments. One that ends in a backslash goes on in the next."""
    begun, name = "", str(path)
    for number, line in enumerate(whole.split("\n"), start=1):
        if not line.strip():
            continue
        text = f"{begun} {line.partition(';')[0]}".strip()
        begun = text[:-1] if text.endswith("\\") else ""
        if text and not begun:
            yield f"{name}, line {number}", text
    if begun.strip():
        yield f"{path}, last line", begun.strip()
