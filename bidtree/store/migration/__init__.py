"""Brings an older home to the current format. All that knows of older formats is here, and runs once.

Each step may be killed and run again. No stored value changes.
"""
