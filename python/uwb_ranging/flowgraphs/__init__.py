"""Top blocks: simulation, radio and replay."""
