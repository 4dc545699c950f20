"""How finely the pipes are resolved: choosing that, stating it, and warning of it."""
