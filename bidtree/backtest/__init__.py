"""Replays past days: what the plan and rival policies would have earned, and what foresight would have."""
