"""From timestamps to ranges: formulas, checks and calibration."""
