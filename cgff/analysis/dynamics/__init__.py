"""How molecules move: diffusion and flip-flop."""
