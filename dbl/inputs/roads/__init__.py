"""Roads as read, made fit to simulate: cut, simplified and given signals."""
