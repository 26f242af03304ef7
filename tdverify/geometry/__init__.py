"""Exact polyhedra and linear programs over them. Knows nothing of grids."""

from tdverify.geometry.polyhedron import Point, Polyhedron, Region, Row

__all__ = ["Point", "Polyhedron", "Region", "Row"]
