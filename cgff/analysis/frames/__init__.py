"""What observables share: one view of each frame, its lipids, leaflets and plane."""
