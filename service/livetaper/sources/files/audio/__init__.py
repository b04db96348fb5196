"""Sound files. Full scale is 1."""
