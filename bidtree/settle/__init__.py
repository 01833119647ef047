"""What happens after the bid: replans, settlement, and the state that the next day opens with."""
