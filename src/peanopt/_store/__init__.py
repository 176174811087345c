"""The table of trials, the specification that scores them, and the problem they belong to."""
