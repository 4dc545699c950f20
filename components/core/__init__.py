"""What components are made of: parameters, ports, equations and the gas."""
