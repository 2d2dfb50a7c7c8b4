"""The rules of real shops: their names, their data, and the checker's part for each."""
