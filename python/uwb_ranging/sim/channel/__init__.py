"""Multipath, path loss and front-end faults."""
