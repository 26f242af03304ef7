"""Judging somebody else's region against the true one, by exact linear programs."""
