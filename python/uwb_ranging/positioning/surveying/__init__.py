"""Anchors' places from the ranges between them."""
