"""What a component is made of: parameters, units, ports and symbols. It imports no other folder."""
