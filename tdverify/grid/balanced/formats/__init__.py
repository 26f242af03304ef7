"""Networks: every format becomes a pandapower network, and that becomes exact buses and branches."""

from tdverify.grid.balanced.formats.sources import load_pandapower

__all__ = ["load_pandapower"]
