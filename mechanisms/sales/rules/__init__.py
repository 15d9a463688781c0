"""What each command does to a sale."""
