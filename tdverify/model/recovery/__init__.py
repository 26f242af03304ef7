"""From a dispatch back to the feeder's state, by linear programs."""
