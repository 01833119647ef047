"""Solving the model, or a part of it, with HiGHS."""
