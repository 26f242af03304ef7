"""A study of an OpenDSS feeder. docs/opendss.md describes it."""
