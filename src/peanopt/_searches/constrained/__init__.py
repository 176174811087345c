"""The local method among constraints: sequential quadratic programming in a trust region."""
