"""Time-of-flight formulas, protocol state machines and calibration."""
