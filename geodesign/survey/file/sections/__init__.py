"""The sections of a survey file: attributes are keys, and each section checks its own."""
