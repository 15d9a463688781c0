"""Offers that go out together, in a limited number of rounds."""
