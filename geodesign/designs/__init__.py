"""Survey designs: proposals, inclusion rules, constraints and optimisation."""
