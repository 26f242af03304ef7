"""The version of tdverify."""

__version__ = "0.3.0"
