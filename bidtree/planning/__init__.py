"""Makes a decision from what the lake holds, and stores it: the day-ahead plan, and each replan."""
