"""Probes, heat rates, summaries, files and pictures."""
