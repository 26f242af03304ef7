"""Firm offers: the cheapest dispatches under AC, the steps that cover their cost, and their delivery."""
