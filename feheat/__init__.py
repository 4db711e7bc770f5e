"""Heat conduction by finite elements."""
