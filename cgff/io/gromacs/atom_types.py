"""A topology's atom types, whose names GROMACS tells apart by their case."""

from collections import defaultdict
from collections.abc import Iterable

from cgff.io.gromacs.lines import Line
from cgff.model.tables import Entry


class AtomTypes(dict[str, Entry]):
    """By their names in the model: in capitals, unless only the case tells two apart."""

    def __init__(self, lines: Iterable[Line]) -> None:
        # Optional columns may follow the name, so the others count from the end.
        entries = {
            line.words[0]: line.entry(
                "mass", "charge", "particle", "V", "W", start=max(len(line.words) - 5, 1)
            )
            for line in lines
        }
        self._spellings: dict[str, list[str]] = defaultdict(list)
        for word in entries:
            self._spellings[word.upper()].append(word)
        super().__init__({self.name(word, entry): entry for word, entry in entries.items()})

    def name(self, word: str, entry: Entry) -> str:
        """Of the type that `word` stands for in `entry`."""
        spellings = self._spellings.get(word.upper(), [])
        if len(spellings) < 2:
            return word.upper()
        if word not in spellings:
            raise entry.error(f"the atom type {word} could be {' or '.join(spellings)}.")
        return word
