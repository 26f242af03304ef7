"""The AC proof of an unbalanced network: what a search found, proved piece by piece."""
