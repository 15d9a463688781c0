"""What happened, for back ends: the feed and the webhook."""
