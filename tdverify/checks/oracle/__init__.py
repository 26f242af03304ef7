"""A second opinion on a region: its own model, projected by cddlib. Imports neither engine nor model."""
