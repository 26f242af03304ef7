"""What the properties share."""

from hypothesis import settings

from tdverify.engine import project


def engine(polyhedron, keep):
    return project(polyhedron, keep).region


def fewer_examples(divisor):
    """Settings for a costly property: the profile's number of examples, divided."""
    return settings(max_examples=max(1, settings().max_examples // divisor))
