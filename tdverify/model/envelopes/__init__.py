"""Envelopes: a range of MW for each site, which is safe whatever the others do within theirs."""
