"""Reading the records of many robots as one history."""
