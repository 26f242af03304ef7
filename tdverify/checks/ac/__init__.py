"""The `ac` check."""
