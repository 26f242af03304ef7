"""The version of tdverify."""

__version__ = "0.2.0"
