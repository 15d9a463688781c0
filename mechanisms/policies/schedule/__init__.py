"""`schedule`: each member's place in the rounds, and prices that follow the stock."""
