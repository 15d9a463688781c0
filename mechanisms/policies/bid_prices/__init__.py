"""`bid_prices`: quote each visitor the best price over what its stock is worth at that moment."""
