"""Top blocks: simulation and radio."""
