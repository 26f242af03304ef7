"""A study of an OpenDSS feeder. docs/how-to/opendss.md describes it."""
