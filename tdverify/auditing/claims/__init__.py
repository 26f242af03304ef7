"""Somebody else's region, from any of the formats that it may come in."""

from tdverify.auditing.claims.claim import Claim, read_claim
from tdverify.auditing.claims.mapping import Convention
from tdverify.auditing.claims.raw import MAX_CLAIM_ROWS

__all__ = ["MAX_CLAIM_ROWS", "Claim", "Convention", "read_claim"]
