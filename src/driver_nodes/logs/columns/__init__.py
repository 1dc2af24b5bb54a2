"""Which column holds which quantity, in which unit and with which sign."""
