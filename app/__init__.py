"""The Offerline service. Private: the public library is `mechanisms`."""
