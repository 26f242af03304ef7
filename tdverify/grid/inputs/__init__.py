"""The study file, and the tables that it names, whatever the kind of network."""
