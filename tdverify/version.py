"""The version of tdverify."""

__version__ = "0.4.0"
