"""An analysis written out as a file."""
