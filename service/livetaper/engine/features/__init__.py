"""The numbers that people watch, from each window and its spectrum."""
