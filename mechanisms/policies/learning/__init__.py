"""`learning`: another policy's choice of buyers, at prices that follow what the sale finds out."""
