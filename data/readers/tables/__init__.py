"""Headers and rows as jobs, operations and machines."""
