"""The ways in which a value can vary: expressions, tables and Python functions."""
