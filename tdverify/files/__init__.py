"""Text, numbers, tables and TOML as people save them, and atomic writes."""
