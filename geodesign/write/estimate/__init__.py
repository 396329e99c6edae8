"""The files of an estimate: its tables, maps and page."""
