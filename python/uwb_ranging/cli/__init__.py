"""The `uwb-ranging` program."""
