"""From a described plant to a System of equations. It imports core, gases and network."""
