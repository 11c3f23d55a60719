"""The five published population methods, and how they are put to scheduling pumps."""
