"""Profiles from umbrella windows, and the free energies of transfer."""
