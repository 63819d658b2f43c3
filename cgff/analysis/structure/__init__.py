"""Where the beads are: areas, thicknesses, order, profiles and distributions."""
