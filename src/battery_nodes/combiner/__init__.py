"""The combiner: packs in parallel on one bus, as one battery."""
