"""Balanced networks: every format becomes a pandapower network, which pandapower solves."""
