"""From a BPX file to a cell file: its parameters, a model of them, and tests run on that."""
