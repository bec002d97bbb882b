"""Files of Transportation Networks for Research."""
