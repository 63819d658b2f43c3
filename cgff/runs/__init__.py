"""What every study runs on: its settings, the run folder, stages and checkpoints."""
