"""What a sale believes of its demand, and how each answer moves the prices."""
