"""The search for margins behind `--ac-safe`."""
