"""From a study to the linear model that is projected, and from a dispatch back to the feeder's state."""

from tdverify.model.linear import HourModel, Model

__all__ = ["HourModel", "Model"]
