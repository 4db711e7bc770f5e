"""Pictures and films. Matplotlib and PyVista load only when one is drawn."""
