"""A market's input files and output tables."""
