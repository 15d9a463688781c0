"""`greedy` and `priced_greedy`: probe whatever scores highest now."""
