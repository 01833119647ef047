"""The operator's desk: the status of each plant's bid, and the pages that show it."""
