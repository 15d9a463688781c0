"""Heavy work, done outside the API process."""
