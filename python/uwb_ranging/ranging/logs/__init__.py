"""Ranges from the timestamps that devices logged."""
