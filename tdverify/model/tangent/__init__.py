"""The three-phase model: linear in the DERs' MW and Mvar about one of OpenDSS's solutions."""
