"""From a pandapower network and a study to exact buses, branches and hours."""
