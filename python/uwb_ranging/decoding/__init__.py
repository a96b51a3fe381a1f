"""Recordings and users' first-path methods, through the receiver's kernels."""
