"""Cell sensing: from a driver's readings to trusted ones."""
