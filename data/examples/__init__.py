"""Small instances with known optima."""
