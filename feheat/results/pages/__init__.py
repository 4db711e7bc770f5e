"""A model and its summary as text and as HTML."""
