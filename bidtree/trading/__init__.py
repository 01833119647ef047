"""From a plan to DAM bids, ASM offers and their files."""
