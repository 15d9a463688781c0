"""One folder or module a policy, under its public name. `choice` picks among them."""
