"""Any sheet as cells, and an account of what became of them. Nothing here knows of shops."""
