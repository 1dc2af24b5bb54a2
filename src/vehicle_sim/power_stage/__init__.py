"""The bus, the converters and the mains path: settled, and switch by switch."""
