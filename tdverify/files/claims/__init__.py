"""Somebody else's region, from any of the formats that it may come in."""

from tdverify.files.claims.claim import Claim, read_claim
from tdverify.files.claims.mapping import Convention
from tdverify.files.claims.raw import MAX_CLAIM_ROWS

__all__ = ["MAX_CLAIM_ROWS", "Claim", "Convention", "read_claim"]
