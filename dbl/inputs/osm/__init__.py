"""OpenStreetMap extracts: ways, their tags, and the links and turns that they describe."""
