"""The search under AC, for any network: it cuts off each breach that it finds, until it finds none."""
