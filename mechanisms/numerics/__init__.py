"""Arrays, compiled kernels, random draws and money. Nothing here knows of a sale."""
