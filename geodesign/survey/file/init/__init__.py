"""A starter survey file from the user's own files."""
