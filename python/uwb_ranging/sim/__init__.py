"""The simulator: radios on one medium, driven by a plain loop."""
