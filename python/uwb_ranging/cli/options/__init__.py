"""Groups of options, and the settings that they describe."""
