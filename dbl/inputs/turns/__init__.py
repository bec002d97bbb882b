"""How each turn is made: from which lanes, how fast, and who gives way."""
