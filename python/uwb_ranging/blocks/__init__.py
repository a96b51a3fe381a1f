"""The public Python and hierarchical blocks, one to a module."""
