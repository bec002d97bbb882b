"""What GMNS and TNTP networks share."""
