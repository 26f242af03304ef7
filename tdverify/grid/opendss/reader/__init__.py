"""A study of an OpenDSS feeder. docs/reference/opendss-scripts.md describes it."""
