"""A topology's atom types, whose names GROMACS tells apart by their case."""

from collections import defaultdict
from collections.abc import Iterable

from cgff.io.gromacs.lines import Line
from cgff.model.tables import Entry


class AtomTypes(dict[str, Entry]):
    """By their names in the model: in capitals, unless only the case tells two apart.

    spelled: each name as the topology has it. bonded: that by which [ bondtypes ] knows it.
    """

    def __init__(self, lines: Iterable[Line]) -> None:
        given = {line.words[0]: line for line in lines}
        self._spellings: dict[str, list[str]] = defaultdict(list)
        for word in given:
            self._spellings[word.upper()].append(word)
        self._names = {w: w if self._spellings[w.upper()][1:] else w.upper() for w in given}
        self.spelled = {name: word for word, name in self._names.items()}
        self.bonded = {}
        for word, line in given.items():
            # Optional columns may follow the name, so the others count from the end.
            start, name = max(len(line.words) - 5, 1), self._names[word]
            self[name] = line.entry("mass", "charge", "particle", "V", "W", start=start)
            self.bonded[name] = line.words[start > 1 and line.words[1][0].isalpha()]

    def name(self, word: str, line: Line) -> str:
        """Of the type that `word` stands for in `line`."""
        if word in self._names:
            return self._names[word]
        if len(spellings := self._spellings.get(word.upper(), [])) > 1:
            raise line.entry().error(f"the atom type {word} could be {' or '.join(spellings)}.")
        return word.upper()
