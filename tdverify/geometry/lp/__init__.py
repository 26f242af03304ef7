"""Linear programs. `floats` and `exact` are the two ways in; each other solver says why it stays."""
