"""Python and hierarchical GNU Radio blocks."""
