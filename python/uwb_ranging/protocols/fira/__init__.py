"""FiRa sessions. docs/reference/fira.md gives the frames, and how well each fact is known."""
