"""Antenna delays: fitting them, and taking them out of ranges."""
