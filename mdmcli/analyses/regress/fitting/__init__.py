"""What all methods share: the stays and terms that go into a fit, and the `Model` from it."""
