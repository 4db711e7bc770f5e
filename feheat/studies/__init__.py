"""What drives several solves or sets two answers side by side."""
