"""The argument `prior`: trials of another run, which cost no budget."""
