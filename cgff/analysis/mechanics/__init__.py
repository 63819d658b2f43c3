"""Stress and elasticity: moduli, spectra and pressure profiles."""
