"""Between policies and environments: an actor as a `keep` policy, and the other way round."""
