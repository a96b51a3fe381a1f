"""Keys, counters, frame security and the scrambled timestamp sequence."""
