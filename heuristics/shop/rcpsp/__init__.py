"""Projects: activities that compete only for resources."""
