"""CP-SAT and cuts for a model that a user has changed."""
