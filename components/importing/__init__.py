"""Other tools' networks as plants. It imports the library and formats, and no solver."""
