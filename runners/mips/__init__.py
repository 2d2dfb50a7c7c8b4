"""A MIP in the user's hands."""
