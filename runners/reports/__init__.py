"""From stored runs to tables, tests and pages."""
