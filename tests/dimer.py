"""Two ions 0.6 nm apart, as GROMACS files."""

MODERN = """rvdw = 1.3 ; nm
vdw-modifier = Potential-shift
coulombtype = reaction-field
rcoulomb = 1.3
epsilon-r = 2.5
epsilon-rf = 0
dt = 0.015
ref-t = 303 303
"""
OLD = """rvdw = 1.2
vdw-modifier = force-switch
rvdw-switch = 0.9
coulombtype = reaction-field
rcoulomb = 1.2
epsilon-r = 15
dt = 0.03
"""
_TOP = """[ defaults ]
1 2
[ atomtypes ]
{first} 72 0 A 0.4 2
{second} 72 0 A 0.6 8
{types}
[ moleculetype ]
PLUS 1
[ atoms ]
1 {first} 1 PLUS P 1 1
[ moleculetype ]
MINUS 1
[ atoms ]
1 {second} 1 MINUS M 1 -1
[ system ]
Two ions
[ molecules ]
PLUS 1
MINUS 1
"""
_GRO = """Two ions
2
    1PLUS     P    1   1.000   1.000   1.000
    2MINUS    M    2   1.600   1.000   1.000
4 4 4
"""


def written(folder, types="", first="A", second="B"):
    (folder / "conf.gro").write_text(_GRO)
    (folder / "system.top").write_text(_TOP.format(types=types, first=first, second=second))
    return folder / "system.top"


def energy_by_hand(cutoff, permittivity):
    """With a potential shift. In the reaction field, the two own energies cancel the constant."""

    def pair(r):
        return 4 * 4 * ((0.5 / r) ** 12 - (0.5 / r) ** 6)

    return pair(0.6) - pair(cutoff) - 138.935458 / permittivity * (1 / 0.6 + 0.6**2 / cutoff**3 / 2)
