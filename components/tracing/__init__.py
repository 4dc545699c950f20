"""From a component's class to its equations, as functions of symbols."""
