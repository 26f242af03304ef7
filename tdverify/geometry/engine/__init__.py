"""Exact projection of polyhedra, with a proof."""

from tdverify.geometry.engine.budget import Budget
from tdverify.geometry.engine.problem import Projection
from tdverify.geometry.engine.projection import project, project_hours

__all__ = ["Budget", "Projection", "project", "project_hours"]
