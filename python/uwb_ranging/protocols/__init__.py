"""Ranging protocols, as pure state machines on sample time."""
