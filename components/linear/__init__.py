"""Linear models: responses, simulation and reduction. It imports core, and knows no gas."""
