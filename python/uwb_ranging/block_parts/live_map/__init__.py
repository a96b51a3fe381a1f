"""The live map of `locate --live` and of the `position_display` block."""
