"""The estimator's superseded classes, as adapters over today's."""
