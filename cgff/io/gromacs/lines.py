"""The lines of a GROMACS topology, as its preprocessor leaves them."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from cgff.errors import InputError
from cgff.files import read_text
from cgff.model.tables import MAX_TABLE_BYTES, Entry

SUFFIX = ".top"
INTERMOLECULAR = "intermolecular_interactions"
_MOST_FILES = 1000


class Line(NamedTuple):
    """`section` is the name in the last pair of brackets, in lower case."""

    place: str
    section: str
    words: list[str]

    def entry(self, *names: str, start: int = 0) -> Entry:
        """The words from `start` on, by these names."""
        return Entry(self.place, dict(zip(names, self.words[start:], strict=False)))


def find_topology(path: Path) -> Path | None:
    """`path` if it is a topology, or the one in a folder that is no folder of tables."""
    if path.is_file():
        return path if path.suffix.lower() == SUFFIX else None
    if not path.is_dir() or (path / "model.toml").exists():
        return None
    found = sorted(file for file in path.iterdir() if file.suffix.lower() == SUFFIX)
    if len(found) > 1:
        raise InputError(f"{path} holds {found[0].name} and {found[1].name}. Name one of them.")
    return found[0] if found else None


@dataclass
class Preprocessor:
    """It knows #include, #define, #undef, #ifdef, #ifndef, #else and #endif."""

    files: list[Path] = field(default_factory=list)
    macros: dict[str, list[str]] = field(default_factory=dict)
    _section: str = ""

    def lines(self, path: Path, within: tuple[Path, ...] = ()) -> Iterator[Line]:
        if path.resolve() in within or len(self.files) == _MOST_FILES:
            raise InputError(f"{path} includes itself, or over {_MOST_FILES} files are included.")
        self.files.append(path)
        active: list[bool] = []
        for place, text in _joined(path):
            if not text.startswith("#"):
                if all(active) and text.startswith("["):
                    self._enter(place, text)
                elif all(active):
                    words = [w for word in text.split() for w in self.macros.get(word, [word])]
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
                self.macros[rest[0]] = rest[1:]
            elif command == "undef" and rest:
                self.macros.pop(rest[0], None)
            elif command == "include" and rest:
                included = path.parent / " ".join(rest).strip('"<>').replace("\\", "/")
                if not included.is_file():
                    raise InputError(f"{place}: there is no file {included}. Put a copy there.")
                yield from self.lines(included, (*within, path.resolve()))
            else:
                raise InputError(f"{place}: cannot follow {text!r}.")
        if active:
            raise InputError(f"{path} has an #ifdef with no #endif. It may be cut short.")

    def _enter(self, place: str, header: str) -> None:
        """All that follows [ intermolecular_interactions ] is a part of it."""
        name, _, rest = header[1:].partition("]")
        if rest.strip():
            raise InputError(f"{place}: put {rest.strip()!r} on a line of its own.")
        if self._section != INTERMOLECULAR:
            self._section = name.strip().lower().replace("-", "_")


def _joined(path: Path) -> Iterator[tuple[str, str]]:
    """Lines with no comments. One that ends in a backslash goes on in the next."""
    begun = ""
    for number, line in enumerate(read_text(path, MAX_TABLE_BYTES).split("\n"), start=1):
        if not line.strip():
            continue
        text = f"{begun} {line.partition(';')[0]}".strip()
        begun = text[:-1] if text.endswith("\\") else ""
        if text and not begun:
            yield f"{path}, line {number}", text
    if begun.strip():
        yield f"{path}, last line", begun.strip()
