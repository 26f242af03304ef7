"""The files that hold a region, an offer, a dispatch or margins."""
