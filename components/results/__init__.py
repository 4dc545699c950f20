"""The operating point as users see it."""
