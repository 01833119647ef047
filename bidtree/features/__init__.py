"""What was known at gate closure, cleaned and analysed."""
