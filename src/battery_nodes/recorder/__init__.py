"""The record of each pack, the black box and the metrics. All of them only listen."""
