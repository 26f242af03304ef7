"""Points of a region, and the directions in which to look for them."""
