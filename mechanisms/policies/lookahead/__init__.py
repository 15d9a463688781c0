"""`lookahead`: each offer chosen afresh from stored scenarios."""
