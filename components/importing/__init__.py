"""Other tools' networks, and line lists, as plant files."""
