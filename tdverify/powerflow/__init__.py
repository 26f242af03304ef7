"""AC power flow on the user's own network."""
