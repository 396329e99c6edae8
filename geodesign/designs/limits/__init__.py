"""What a design must respect."""
