"""What a study's trials say: what matters, what binds, what else is good, and whether to go on."""
