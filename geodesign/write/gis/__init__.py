"""Files for a GIS."""
