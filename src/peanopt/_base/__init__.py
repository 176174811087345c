"""The curve, the search space and the table of trials. Nothing here knows of a search."""
