"""Reading an OpenDSS script: it is cut down to what an allow-list holds."""
