"""The fault table, in a file for each part of the graph, and how faults are raised and cleared.

A check reports a row, as in `common.NO_DATA(topic="pack1/raw")`. A node gives all its reports of
one step to `Component.set_faults`.
"""
