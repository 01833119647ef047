"""The operator's desk: how each plant's bid stands, and the pages that say so."""
