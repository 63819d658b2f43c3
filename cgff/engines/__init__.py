"""Engines advance a state and measure it. `choice.engine_for` picks one."""
