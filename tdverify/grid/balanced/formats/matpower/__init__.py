"""MATPOWER cases: from a `.m` or `.mat` file to fields, to a checked case, to a pandapower network."""
