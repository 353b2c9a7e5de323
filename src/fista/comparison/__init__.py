"""A race of schemes on a user's problem."""
