"""The gas and its properties. It imports core."""
