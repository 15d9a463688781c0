"""How few observations are too few to trust."""

FEW_ROWS = 30  # with fewer, an even chance is not known to within 9 points
HANDFUL = 10  # a count below this has a standard error of over 30% of itself
