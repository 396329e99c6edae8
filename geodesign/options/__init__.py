"""An option is declared once, as a field of a frozen dataclass.

A section of the survey file inherits the field, and checks it by its annotation. A public
function gets it as a keyword through `takes`.

Nothing here loads the numerics, so that a mistake in a survey file is reported at once.
"""
