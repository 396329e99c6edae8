"""Vector layers in."""
