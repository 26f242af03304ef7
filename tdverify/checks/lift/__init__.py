"""The `lift` check."""
