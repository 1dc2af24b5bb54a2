"""SOC and resistance from a current probe (Toyota, EP 2 120 309)."""
