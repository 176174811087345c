"""The variables, their unit cube, the ranking of trials, and what every layer needs."""
