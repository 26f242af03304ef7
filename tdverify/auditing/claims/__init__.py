"""Somebody else's region, from any of the formats that it may come in."""
