"""Unbalanced networks, which OpenDSS reads and solves in a child process."""
