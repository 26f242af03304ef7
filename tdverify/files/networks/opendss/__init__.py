"""OpenDSS feeders: a script is cut down to what an allow-list holds, and solved in a child process."""
