"""Files for the boat."""
