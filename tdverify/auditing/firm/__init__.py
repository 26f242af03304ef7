"""Judging a firm offer that somebody else made."""
