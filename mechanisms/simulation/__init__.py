"""Playing a policy against drawn buyers. Searches and reports both rest on it."""
