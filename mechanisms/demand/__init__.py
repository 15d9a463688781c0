"""All that is known or learnt about demand: distributions, fitting, and learning in mid-sale."""
