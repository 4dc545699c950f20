"""The linepack command: it parses, calls the library and prints."""
