"""From bytes to tables, arrays and shapes. Nothing here knows a region."""
