"""Everything that geodesign writes: GIS, GPS and report files."""
