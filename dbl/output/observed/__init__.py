"""The tables, words and report of task=observe."""
