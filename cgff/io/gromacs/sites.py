"""The sections of virtual sites."""

from collections.abc import Mapping, Sequence

from cgff.io.gromacs.lines import Line
from cgff.model.molecule import Bead
from cgff.model.sites import Site

# For each section, its parents and its functions.
_FIXED = {
    "virtual_sites1": (1, (1,)),
    "virtual_sites2": (2, (1, 2)),
    "virtual_sites3": (3, (1, 2, 4)),
}
SITE_SECTIONS = (*_FIXED, "virtual_sitesn")


def read_sites(sections: Mapping[str, Sequence[Line]], beads: Sequence[Bead]) -> tuple[Site, ...]:
    """Each after any site that is its parent. Every bead with no mass must be one."""
    waiting: dict[int, tuple[Site, Line]] = {}
    for line in (line for name in SITE_SECTIONS for line in sections.get(name, ())):
        site = _fixed(line, len(beads)) if line.section in _FIXED else _centre(line, beads)
        if beads[own := site.beads[0]].mass or own in waiting:
            raise line.entry().error(f"the site {own + 1} must have no mass, and only one line.")
        waiting[own] = site, line
    for number, (bead, line) in enumerate(zip(beads, sections["atoms"], strict=True)):
        if not bead.mass and number not in waiting:
            raise line.entry().error("the mass must be above zero, unless it is a virtual site.")
    ordered: list[Site] = []
    while waiting:
        ready = [site for site, _ in waiting.values() if waiting.keys().isdisjoint(site.beads[1:])]
        if not ready:
            raise next(iter(waiting.values()))[1].entry().error("these sites make each other.")
        ordered += (waiting.pop(site.beads[0])[0] for site in ready)
    return tuple(ordered)


def _fixed(line: Line, size: int) -> Site:
    parents, functions = _FIXED[line.section]
    beads, entry = line.atoms(parents + 1, size), line.entry("function", *"abc", start=parents + 1)
    if (function := entry.number("function")) not in functions:
        taken = ", ".join(map(str, functions))
        raise entry.error(f"cgff takes {line.section} of function {taken}, and not {function:g}.")
    values = tuple(entry.number(name) for name in "ab"[: parents - 1])
    if function != 2:
        return Site(beads, values, entry.number("c") if function == 4 else 0.0)
    *share, distance = values
    weights = (1 - share[0], share[0]) if share else (1.0,)
    return Site(beads, tuple(w * bool(distance) for w in weights), distance=distance)


def _centre(line: Line, beads: Sequence[Bead]) -> Site:
    """Of geometry, of mass, or of given weights."""
    entry, listed = line.entry("site", "function"), line.words[2:]
    function = entry.number("function")
    if function not in (1, 2, 3) or not listed or (function == 3 and len(listed) % 2):
        raise entry.error("it takes function 1 or 2 and parents, or 3 and a weight after each.")
    numbers = [line.words[0], *listed[:: 1 + (function == 3)]]
    members = line._replace(words=numbers).atoms(len(numbers), len(beads))
    weights = [beads[bead].mass if function == 2 else 1.0 for bead in members[1:]]
    if function == 3:
        weights = [line._replace(words=[w]).entry("weight").number("weight") for w in listed[1::2]]
    if not (whole := sum(weights)):
        raise entry.error("the weights of its parents add up to zero.")
    return Site(members, tuple(weight / whole for weight in weights[1:]))
