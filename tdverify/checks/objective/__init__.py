"""The `objective` check."""
