"""Networks: every format becomes a pandapower network, and that becomes exact buses and branches."""
