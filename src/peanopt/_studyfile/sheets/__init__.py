"""The sheets on which people get trials to make, and hand in their results."""
