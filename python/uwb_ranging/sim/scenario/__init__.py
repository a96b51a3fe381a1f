"""Sites with anchors and moving tags."""
