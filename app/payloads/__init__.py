"""Reading and writing bodies, for the API process and the workers alike."""
