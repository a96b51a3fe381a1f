"""Multipath, path loss and scenarios."""
