"""File formats, the layouts of tables, and the tools that are known by their headings."""
