"""What a node stores so that it survives a restart."""
