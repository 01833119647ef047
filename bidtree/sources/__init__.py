"""Readers of the files that GME, Terna and users write."""
