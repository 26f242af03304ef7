"""Deciding the verdict, and what may be promised with it."""
