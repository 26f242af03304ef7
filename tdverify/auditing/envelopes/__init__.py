"""The audit of a claim that gives each site an envelope."""
