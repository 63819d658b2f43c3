"""A topology's Lennard-Jones pairs, from its combination rule and [ nonbond_params ]."""

import math
from collections.abc import Collection, Sequence
from itertools import combinations_with_replacement

from cgff.io.gromacs.atom_types import AtomTypes
from cgff.io.gromacs.lines import Line
from cgff.model.definition import pair_key
from cgff.model.tables import Entry
from cgff.model.terms import LennardJones

_NO_PAIR = LennardJones("lj12-6", 0.0, 0.1)


class PairRules:
    """fudges: by which a generated 1-4 pair is scaled, if any are, and by which its Coulomb is."""

    def __init__(self, defaults: Sequence[Line], given: Sequence[Line], types: AtomTypes) -> None:
        names = "nbfunc", "comb-rule", "gen-pairs", "fudgeLJ", "fudgeQQ", "power"
        first, self._types = defaults[0].entry(*names), types
        self._rule = first.number("comb-rule")
        if first.number("nbfunc") != 1 or self._rule not in (1, 2, 3):
            raise first.error("cgff takes nbfunc 1, Lennard-Jones, with comb-rule 1, 2 or 3.")
        for entry in (line.entry(*names) for line in defaults):
            if (entry.number("nbfunc"), entry.number("comb-rule")) != (1, self._rule):
                raise entry.error(f"these defaults differ from those at {first.place}.")
            if "power" in entry and entry.number("power") != 12:
                raise entry.error("cgff takes a repulsion of power 12.")
        lj, qq = (first.number(name, 0) if name in first else 1.0 for name in names[3:5])
        self.fudges = lj if first.text("gen-pairs", "no").lower() == "yes" else None, qq
        self._given: dict[tuple[str, str], Line] = {}
        for line in given:  # Martini 3 has 350,000 of these, so they are read only when needed.
            if line.words[2:3] != ["1"]:
                raise line.entry().error("cgff takes nonbond_params of function 1, Lennard-Jones.")
            self._given[pair_key(*(types.name(word, line) for word in line.words[:2]))] = line

    def potential(self, v: float, w: float, entry: Entry) -> LennardJones:
        """From the two columns of a pair."""
        if self._rule != 1:
            return LennardJones("lj12-6", w, v) if v and w else _NO_PAIR
        if bool(v) != bool(w):
            raise entry.error("a pair needs both c6 and c12 above zero. Add it to nonbond_params.")
        return LennardJones("lj12-6", v * v / (4 * w), (w / v) ** (1 / 6)) if v else _NO_PAIR

    def pair(self, first: str, second: str) -> LennardJones | None:
        """None where it is not listed and both types are zeros, as Martini's own are."""
        if line := self._given.get(pair_key(first, second)):
            entry = line.entry("V", "W", start=3)
            return self.potential(entry.number("V", 0), entry.number("W", 0), entry)
        sources = self._types[first], self._types[second]
        v, w = ([entry.number(name, 0) for entry in sources] for name in "VW")
        mean = sum(v) / 2 if self._rule == 2 else math.sqrt(v[0] * v[1])
        return self.potential(mean, math.sqrt(w[0] * w[1]), sources[0]) if any((*v, *w)) else None

    def among(self, used: Collection[str]) -> dict[tuple[str, str], LennardJones]:
        """A pair with no values is an oversight, unless one type is a dummy that ignores itself."""
        found = {key: self.pair(*key) for key in combinations_with_replacement(sorted(used), 2)}
        dummies = {name for name in used if not ((own := found[name, name]) and own.epsilon)}
        return {
            key: pair or _NO_PAIR
            for key, pair in found.items()
            if pair or dummies.intersection(key)
        }
