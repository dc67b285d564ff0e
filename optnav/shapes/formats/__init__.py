"""Shape files, told apart by their content."""
