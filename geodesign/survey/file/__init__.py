"""The survey file: its keys and its reading."""
