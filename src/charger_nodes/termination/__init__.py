"""When a charge is over, by what suits the chemistry. The charge managers share this."""
