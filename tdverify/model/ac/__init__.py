"""The formulation that is proved safe under AC: a small linear model, with its certificate."""
